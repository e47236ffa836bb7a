package api_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"connectrpc.com/connect"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func countOf(workspace uint64) *v1.SubscribeRequest {
	return &v1.SubscribeRequest{Queries: []*v1.LiveQuery{{
		Name:  "all",
		Query: &v1.LiveQuery_Count{Count: &v1.CountItemsRequest{WorkspaceId: workspace, Collection: "notes"}},
	}}}
}

func nextResult(t *testing.T, stream *connect.ServerStreamForClient[v1.SubscribeResponse]) *v1.LiveResult {
	t.Helper()
	for stream.Receive() {
		if results := stream.Msg().Results; len(results) > 0 {
			return results[0]
		}
	}
	t.Fatal(stream.Err())
	return nil
}

func TestSubscribersAndQuietWatchersKeepNoActorInMemory(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Tuning.Limits.Idle = 200 * time.Millisecond
	ann := n.Start().User("ann")
	acme := ann.Workspace("Acme")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	live := rig.Call(ann.Subscribe(ctx, countOf(acme))).OK(t)
	watch := rig.Call(ann.WatchEvents(ctx, &v1.WatchEventsRequest{WorkspaceId: acme, AfterRevision: 1})).OK(t)
	rig.Equal(t, nextResult(t, live).Count.Count, 0)
	rig.Eventually(t, "the actor has stopped", func() bool {
		listed := rig.Call(n.System.ListActors(ctx, &v1.ListActorsRequest{})).OK(t)
		return !slices.Contains(rig.Map(listed.Actors, (*v1.Actor).GetWorkspaceId), acme)
	})

	rig.Call(ann.CreateItem(ctx, &v1.CreateItemRequest{WorkspaceId: acme, Collection: "notes", Name: "Note"})).OK(t)
	rig.Equal(t, nextResult(t, live).Count.Count, 1)
	watch.Receive()
	rig.Equal(t, watch.Msg().GetEvent().GetType(), "item-creation")
}

func TestALiveQueryEndsWithItsKeyItsRulesAndItsToken(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann, bob := n.User("ann"), n.User("bob")
	declare := func(level int) {
		rig.Call(rig.Invoke(t.Context(), n.System, "PutApp", fmt.Sprintf(`{"app": {"name": "default",
			"kinds": [{"name": "desk", "collections": [{"name": "notes", "read": [{"level": %d}]}]}]}}`, level))).OK(t)
	}
	declare(16)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	desk := rig.Call(ann.CreateWorkspace(ctx,
		&v1.CreateWorkspaceRequest{Name: "Desk", Kind: "desk", Wait: true})).OK(t).Child.WorkspaceId
	ann.Grant(desk, "bob", 16)
	rig.Call(ann.CreateItem(ctx, &v1.CreateItemRequest{WorkspaceId: desk, Collection: "notes", Name: "Note"})).OK(t)
	key := rig.Call(ann.CreateApiKey(ctx, &v1.CreateApiKeyRequest{WorkspaceId: desk, Name: "Till", Level: 64})).OK(t)
	ofKey := rig.Call(n.Anonymous.As(key.Secret).Subscribe(ctx, countOf(0))).OK(t)
	ofBob := rig.Call(bob.Subscribe(ctx, countOf(desk))).OK(t)
	rig.Equal(t, []uint64{nextResult(t, ofKey).Count.Count, nextResult(t, ofBob).Count.Count}, []uint64{1, 1})

	declare(32)
	rig.Equal(t, nextResult(t, ofBob).Count.Count, 0)
	rig.Call(ann.RevokeApiKey(ctx, &v1.RevokeApiKeyRequest{WorkspaceId: desk, ApiKeyId: key.ApiKey.Id})).OK(t)
	rig.Equal(t, nextResult(t, ofKey).Reason, string(reason.TokenInvalid))
	rig.Call(bob.SignOut(ctx, &v1.SignOutRequest{})).OK(t)
	ofBob.Receive()
	rig.Equal(t, connect.CodeOf(ofBob.Err()), connect.CodeUnauthenticated)
}

func TestAReaderThatHasStalledSkipsToTheNewestResult(t *testing.T) {
	t.Parallel()
	ann := rig.Start(t).User("ann")
	acme := ann.Workspace("Acme")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stream := rig.Call(ann.Subscribe(ctx, &v1.SubscribeRequest{Queries: []*v1.LiveQuery{{
		Name: "last", Query: &v1.LiveQuery_Items{Items: &v1.QueryItemsRequest{
			WorkspaceId: acme, Collection: "notes", Descending: true, PageSize: 10,
		}},
	}}})).OK(t)
	create := &v1.CreateItemRequest{Collection: "notes", Name: "Note", Data: rig.Noise(60_000)}
	const changes = 40 // Far more than a connection buffers.
	var reached uint64
	for range changes {
		reached = rig.Call(ann.ChangeItems(ctx, &v1.ChangeItemsRequest{
			WorkspaceId: acme,
			Changes:     slices.Repeat([]*v1.ItemChange{{Change: &v1.ItemChange_Create{Create: create}}}, 10),
		})).OK(t).Revision
	}
	received := 1
	for nextResult(t, stream).Revision < reached {
		received++
	}
	rig.Below(t, received, changes)
}
