package faults_test

import (
	"cmp"
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"google.golang.org/protobuf/proto"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// writer creates items one after another, and remembers which were acknowledged.
type writer struct {
	workspace    uint64
	acknowledged []*v1.Item
}

func TestEveryAcknowledgedWriteOutlivesSIGKILLOnce(t *testing.T) {
	t.Parallel()
	kills := rig.Size(3, 20)
	process := rig.NewProcess(t).Start()
	ann := process.Connect().User("ann")
	workspaces := []uint64{ann.Workspace("One"), ann.Workspace("Two"), ann.Workspace("Three")}

	// The SDK repeats the call that a kill has cut off, with its key, so in the end every call is acknowledged.
	writers := make([]writer, 12)
	var written atomic.Int64
	var stop atomic.Bool
	var writing sync.WaitGroup
	defer writing.Wait()
	defer stop.Store(true)
	for i := range writers {
		w := &writers[i]
		w.workspace = workspaces[i%len(workspaces)]
		writing.Go(func() {
			for !stop.Load() {
				created, err := ann.CreateItem(t.Context(),
					&v1.CreateItemRequest{WorkspaceId: w.workspace, Name: fmt.Sprint(i, "-", len(w.acknowledged))})
				if err != nil {
					t.Error(err)
					return
				}
				w.acknowledged = append(w.acknowledged, created.Item)
				written.Add(1)
			}
		})
	}
	random := mathrand.New(mathrand.NewPCG(1, 2))
	for range kills {
		goal := written.Load() + 50 + random.Int64N(400)
		rig.Eventually(t, "writes go on", func() bool { return written.Load() >= goal })
		process.Kill()
		process.Start()
	}
	stop.Store(true)
	writing.Wait()

	for _, workspace := range workspaces {
		var want []*v1.Item
		for _, w := range writers {
			if w.workspace == workspace {
				want = append(want, w.acknowledged...)
			}
		}
		slices.SortFunc(want, func(a, b *v1.Item) int { return cmp.Compare(a.Id, b.Id) })
		got := rig.All(t, ann.Items(t.Context(), &v1.ListItemsRequest{WorkspaceId: workspace, PageSize: 1000}))
		if !slices.EqualFunc(got, want, func(a, b *v1.Item) bool { return proto.Equal(a, b) }) {
			rig.Equal(t, got, want)
		}
		events := rig.All(t, ann.Events(t.Context(), &v1.ListEventsRequest{WorkspaceId: workspace, PageSize: 1000}))
		rig.Equal(t, len(events), 1+len(want))
		rig.Equal(t, events[len(events)-1].Revision, uint64(len(events)))
	}
	t.Logf("%d writes across %d kills", written.Load(), kills)
}

func TestSIGTERMStopsANodeWithStatus0(t *testing.T) {
	t.Parallel()
	process := rig.NewProcess(t).Start()
	ann := process.Connect().User("ann")
	ann.Item(ann.Profile, "Kept")
	process.Signal(syscall.SIGTERM)
	rig.Equal(t, process.Wait(), 0)
	process.Start()
	rig.Equal(t, ann.ItemNames(ann.Profile), []string{"Kept"})
}
