package api_test

import (
	"crypto/rand"
	"errors"
	"strconv"
	"sync/atomic"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// measure shares b.N calls among 32 clients.
func measure(b *testing.B, call func(i int) error) {
	var next atomic.Int64
	b.ResetTimer()
	rig.Check(b, errors.Join(rig.Together(32, func(int) (err error) {
		for i := int(next.Add(1)); i <= b.N && err == nil; i = int(next.Add(1)) {
			err = call(i)
		}
		return err
	})...))
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "calls/s")
}

func BenchmarkOneNode(b *testing.B) {
	ctx, ann := b.Context(), rig.Start(b).User("ann")
	workspaces := make([]uint64, 1000)
	for i := range workspaces {
		workspaces[i] = ann.Workspace(strconv.Itoa(i))
		ann.Item(workspaces[i], "First")
	}
	b.Run("CreateItem", func(b *testing.B) {
		measure(b, func(i int) error {
			_, err := ann.CreateItem(ctx, &v1.CreateItemRequest{WorkspaceId: workspaces[i%len(workspaces)], Name: "Plan"})
			return err
		})
	})
	b.Run("GetItem", func(b *testing.B) {
		measure(b, func(i int) error {
			_, err := ann.GetItem(ctx, &v1.GetItemRequest{WorkspaceId: workspaces[i%len(workspaces)], ItemId: 1})
			return err
		})
	})
	b.Run("CreateWorkspace", func(b *testing.B) {
		measure(b, func(i int) error {
			_, err := ann.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{ParentId: workspaces[i%len(workspaces)], Name: rand.Text(), Wait: true})
			return err
		})
	})
}
