package api_test

import (
	"context"
	"iter"
	"testing"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAWatchResumesAcrossRestartsWithoutGapOrRepeat(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	want := uint64(1)
	for event, err := range ann.Watch(t.Context(), &v1.WatchEventsRequest{WorkspaceId: acme}) {
		rig.Check(t, err)
		rig.Equal(t, event.Revision, want)
		want++
		if want%4 == 0 {
			n.Restart()
		}
		ann.Item(acme, "Next")
		if want == 10 {
			break
		}
	}
	rig.Equal(t, want, 10)
}

func TestAWatcherThatReadsNothingHoldsUpNoWrite(t *testing.T) {
	t.Parallel()
	ann := rig.Start(t).User("ann")
	acme := ann.Workspace("Acme")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stalled := rig.Call(ann.WatchEvents(ctx, &v1.WatchEventsRequest{WorkspaceId: acme})).OK(t)
	const items = 160 // More than sockets buffer, and written long before a node cuts such a reader off.
	rig.InParallel(t, items, func(int) error {
		_, err := ann.CreateItem(t.Context(),
			&v1.CreateItemRequest{WorkspaceId: acme, Name: "Large", Data: rig.Noise(60_000)})
		return err
	})
	for want := range uint64(items + 1) {
		if !stalled.Receive() {
			t.Fatalf("the watch has ended after %d events: %v", want, stalled.Err())
		}
		rig.Equal(t, stalled.Msg().Event.Revision, want+1)
	}
}

func TestAWatchFromAnotherHistoryIsRefused(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	ann.Item(acme, "Plan")
	events := rig.Call(ann.ListEvents(t.Context(), &v1.ListEventsRequest{WorkspaceId: acme})).OK(t).Events
	first := func(as *client.Client, after uint64, id string) (*v1.Event, error) {
		request := &v1.WatchEventsRequest{WorkspaceId: acme, AfterRevision: after, AfterRevisionId: id}
		next, stop := iter.Pull2(as.Watch(t.Context(), request))
		defer stop()
		event, err, _ := next()
		return event, err
	}
	rig.Equal(t, rig.Call(first(ann.Client, 1, events[0].RevisionId)).OK(t).Revision, 2)
	rig.Call(first(ann.Client, 3, "")).Refused(t, reason.RevisionMismatch)
	rig.Call(first(ann.Client, 1, events[1].RevisionId)).Refused(t, reason.RevisionMismatch)
	rig.Call(first(ann.Client, 0, events[0].RevisionId)).Refused(t, reason.RevisionMismatch)
	rig.Call(first(n.User("bob").Client, 3, "")).Refused(t, reason.WorkspaceNotFound)
}
