package access_test

import (
	"context"
	"sync"
	"testing"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestVerifyFindsAWrongCountInAWorkspaceThatIsWrittenTo(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	large := ann.Workspace("Large")
	for range 30 { // They take several steps to count.
		rig.Call(ann.CreateItem(t.Context(),
			&v1.CreateItemRequest{WorkspaceId: large, Name: "Item", Data: rig.Noise(60_000)})).OK(t)
	}
	rig.Call(ann.GetUsage(t.Context(), &v1.GetUsageRequest{WorkspaceId: large})).OK(t)
	problemsUnderWrites := func() []string {
		ctx, stop := context.WithCancel(t.Context())
		var writing sync.WaitGroup
		defer writing.Wait()
		defer stop()
		for range 4 {
			writing.Go(func() {
				for ctx.Err() == nil {
					_, _ = ann.CreateItem(ctx, &v1.CreateItemRequest{WorkspaceId: large, Name: "Small"})
				}
			})
		}
		found := rig.Call(n.System.Verify(ctx, &v1.VerifyRequest{})).OK(t)
		rig.Equal(t, len(found.Unchecked), 0)
		return rig.Map(found.Problems, (*v1.Problem).GetRule)
	}
	rig.Equal(t, len(problemsUnderWrites()), 0)

	n.Edit(func(open func(uint64) *rules.Tx) { *open(large).Counters().ItemBytes++ })
	rig.Equal(t, problemsUnderWrites(), []string{"usage"})
}
