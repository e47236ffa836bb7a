package api_test

import (
	"errors"
	"slices"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func workspacesInMemory(t *testing.T, n *rig.Node) int {
	return len(slices.DeleteFunc(rig.All(t, n.System.Actors(t.Context(), &v1.ListActorsRequest{})),
		func(a *v1.Actor) bool { return a.ActorKind != "workspace" }))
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
	rig.AtMost(t, workspacesInMemory(t, n), 3)
}

func TestAStoppedActorsImageAnswersReadsUntilSomethingChanges(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Tuning.Limits.Idle = 20 * time.Millisecond
	ann := n.Start().User("ann")
	bob, acme := n.User("bob"), ann.Workspace("Acme")
	ann.Add(acme, "bob", v1.Role_ROLE_READ)
	ann.Grant(acme, "bob", 64)
	plan := ann.Item(acme, "Plan")
	expect := func(level int32, name string) {
		t.Helper()
		for range 2 { // From the actor, and then from its image.
			own := rig.Call(bob.CheckAccess(t.Context(), &v1.CheckAccessRequest{WorkspaceId: acme})).OK(t)
			asked := rig.Call(n.System.CheckAccess(t.Context(),
				&v1.CheckAccessRequest{WorkspaceId: acme, Login: "bob"})).OK(t)
			found, _ := bob.GetItem(t.Context(), &v1.GetItemRequest{WorkspaceId: acme, ItemId: plan.Id})
			rig.Equal(t, []int32{own.Level, asked.Level}, []int32{level, level})
			rig.Equal(t, found.GetItem().GetName(), name)
			rig.Eventually(t, "every workspace has left memory", func() bool { return workspacesInMemory(t, n) == 0 })
		}
	}
	expect(64, "Plan")
	rig.Eventually(t, "a read starts no actor", func() bool {
		rig.Call(bob.GetItem(t.Context(), &v1.GetItemRequest{WorkspaceId: acme, ItemId: plan.Id})).OK(t)
		return workspacesInMemory(t, n) == 0
	})
	rig.Call(ann.UpdateItem(t.Context(), &v1.UpdateItemRequest{
		WorkspaceId: acme, ItemId: plan.Id, Name: new("Other"),
	})).OK(t)
	ann.Grant(acme, "bob", 80)
	expect(80, "Other")
	rig.Call(ann.RemoveMember(t.Context(), &v1.RemoveMemberRequest{WorkspaceId: acme, Login: "bob"})).OK(t)
	expect(0, "")

	until := timestamppb.New(n.Clock.Now().Add(30 * time.Minute))
	rig.Call(ann.AddMember(t.Context(), &v1.AddMemberRequest{
		WorkspaceId: acme, Login: "bob", Role: v1.Role_ROLE_GUEST, ExpiresAt: until,
	})).OK(t)
	expect(16, "Other")
	n.Clock.Advance(31 * time.Minute)
	expect(0, "")
}
