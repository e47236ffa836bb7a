package archive

import (
	"context"
	"io"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage"
)

// Stored is the records of a cluster that does not run, as a backup has them.
type Stored struct {
	State  *storage.State
	Layout rules.Layout
	// At is their moment, by which guests have expired.
	At time.Time
	// Progress, which may be nil, is told what an extraction has written so far.
	Progress func(*v1.ExportCounts)
}

// Ask implements [actors.Asker], for reads.
func (s Stored) Ask(ctx context.Context, call actors.Call) (proto.Message, error) {
	if _, isEnd := call.Body.(*record.EndExport); isEnd || ctx.Err() != nil {
		return nil, ctx.Err()
	}
	state := actors.StateOf(s.State.Partition(storage.PartitionID(s.Layout.RegistryOf(call.To))), call.To)
	env := rules.Env{Self: call.To, Layout: s.Layout, Now: s.At, Format: record.NewestFormat}
	decision, err := workspace.RuleSet().Decide(state, env, call.Request(), call.Body)
	return decision.Answer, err
}

// Extract writes the file that System would have got by an export at the records' moment.
func (s Stored) Extract(
	ctx context.Context, id rules.WorkspaceID, isRecursive bool, destination io.Writer,
) (counts *v1.ExportCounts, err error) {
	export := Export{
		Actors: s, Now: s.At, IsRecursive: isRecursive,
		Caller:    func() (*record.Caller, error) { return actors.System, nil },
		AwaitTurn: func() func() { return func() {} },
		Send: func(next *v1.ExportWorkspaceResponse) error {
			counts = next.Counts
			_, err := destination.Write(next.Chunk)
			if err == nil && s.Progress != nil {
				s.Progress(counts)
			}
			return err
		},
	}
	err = export.Run(ctx, id)
	return counts, err
}
