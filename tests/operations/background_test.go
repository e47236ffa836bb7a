package operations_test

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"testing"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestErasuresShareAWalk(t *testing.T) {
	t.Parallel()
	const leavers = 20
	n := rig.Prepare(t)
	n.Config.Partitions = 1
	var watched, visits atomic.Uint64
	var isHeld atomic.Bool
	n.Tuning.WrapDelivery = func(deliver actors.Deliver) actors.Deliver {
		return func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
			if uint64(to) == watched.Load() && delivery.Messages[0].Body.MessageIs(new(record.EraseName)) {
				if isHeld.Load() {
					return nil, errors.New("the walk is held")
				}
				visits.Add(1)
			}
			return deliver(ctx, to, delivery)
		}
	}
	watched.Store(n.Start().User("ann").Workspace("Acme"))
	isHeld.Store(true)
	for i := range leavers {
		request := &v1.DestroyWorkspaceRequest{WorkspaceId: n.User(fmt.Sprint("leaver", i)).Profile, Anonymize: true}
		rig.Call(n.System.DestroyWorkspace(t.Context(), request)).OK(t)
	}
	rig.Eventually(t, "only the first walk is pending", func() bool { return n.Status().PendingMessages == 1 })
	n.Crash().Start()
	isHeld.Store(false)
	n.Verify()
	rig.Equal(t, visits.Load(), 2)
	rig.Equal(t, len(rig.All(t, n.System.Logins(t.Context(), &v1.ListLoginsRequest{}))), 1)
}

func TestAWorkspaceHasOnlySoManyRecursiveRemovalsUnderWay(t *testing.T) {
	t.Parallel()
	const limit = 64
	n := rig.Prepare(t)
	var stalled atomic.Bool
	n.Tuning.WrapDelivery = rig.StallWhile(stalled.Load)
	ann := n.Start().User("ann")
	n.User("bob")
	acme := ann.Workspace("Acme")
	ann.Child(acme, "Project")
	n.Settle()
	stalled.Store(true)
	impatient := n.Impatient()
	request := &v1.RemoveMemberRequest{WorkspaceId: acme, Login: "bob", Recursive: true}
	ended := make(chan error, limit+1)
	for range limit + 1 {
		go func() {
			_, err := impatient.RemoveMember(t.Context(), request)
			ended <- err
		}()
	}
	rig.Call(0, <-ended).Refused(t, reason.Overloaded, "64 recursive removals")
	stalled.Store(false)
	for range limit {
		rig.Call(0, <-ended).Refused(t, reason.MemberNotFound)
	}
	rig.Call(impatient.RemoveMember(t.Context(), request)).Refused(t, reason.MemberNotFound)
}

func TestAnonymizingReachesTheAnswersThatLieInOrder(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Config.Partitions = 1
	ann, leaver := n.Start().User("ann"), n.User("leaver")
	acme := ann.Workspace("Acme")
	ann.Add(acme, "leaver", v1.Role_ROLE_ADMIN)
	rig.InParallel(t, 600, func(int) error { // More than one step visits.
		_, err := ann.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: acme, Name: "Earlier"})
		return err
	})
	update := &v1.UpdateItemRequest{WorkspaceId: acme, ItemId: leaver.Item(acme, "Note").Id, Name: new("Changed")}
	keyed := client.WithIdempotencyKey(t.Context(), rig.OrderedKey())
	want := rig.Call(ann.UpdateItem(keyed, update)).OK(t).Item
	rig.Equal(t, want.Audit.CreatedBy, "leaver")

	erase := &v1.DestroyWorkspaceRequest{WorkspaceId: leaver.Profile, Anonymize: true, Wait: true}
	rig.Call(n.System.DestroyWorkspace(t.Context(), erase)).OK(t)
	n.Crash().Start()
	want.Audit.CreatedBy = rules.ErasedName
	rig.Equal(t, rig.Call(ann.UpdateItem(keyed, update)).OK(t).Item, want)
}
