package api_test

import (
	"errors"
	"slices"
	"strconv"
	"testing"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func workspacesInMemory(t *testing.T, n *rig.Node) int {
	return len(slices.DeleteFunc(rig.All(t, n.System.Actors(t.Context(), &v1.ListActorsRequest{})), func(a *v1.Actor) bool { return a.ActorKind != "workspace" }))
}

func TestAnIdleActorStopsAndComesBackWhole(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Tuning.Limits.Idle = 20 * time.Millisecond
	ann := n.Start().User("ann")
	acme := ann.Workspace("Acme")
	first := ann.Item(acme, "Before")
	n.Settle()
	rig.Eventually(t, "every workspace has left memory", func() bool { return workspacesInMemory(t, n) == 0 })
	rig.Equal(t, n.Inspect(acme).InMemory, false)
	rig.Equal(t, ann.Item(acme, "After").Revision, first.Revision+1)
	rig.Equal(t, ann.ItemNames(acme), []string{"Before", "After"})
}

func TestActorsMakeRoomForOthersWithoutLosingAWrite(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Config.Partitions, n.Tuning.Limits.Memory = 1, 3*4096
	ann := n.Start().User("ann")
	var workspaces []uint64
	for i := range 10 {
		workspaces = append(workspaces, ann.Workspace(strconv.Itoa(i)))
	}
	rig.Check(t, errors.Join(rig.Together(200, func(i int) error {
		_, err := ann.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: workspaces[i%10], Name: "x"})
		return err
	})...))
	for _, workspace := range workspaces {
		rig.Equal(t, len(ann.ItemNames(workspace)), 20)
	}
	ann.Workspace("One more")
	n.Settle()
	rig.Equal(t, workspacesInMemory(t, n) <= 3, true)
}
