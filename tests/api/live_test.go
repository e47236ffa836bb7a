package api_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"testing"
	"time"

	"connectrpc.com/connect"

	"github.com/tenantry/tenantry/client"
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

// withWindow returns a client whose streams take only so many bytes ahead of their reader. Over HTTP/1 the kernel would
// take megabytes.
func withWindow(t *testing.T, n *rig.Node, token string, bytes int) *client.Client {
	transport := &http.Transport{
		Protocols: new(http.Protocols), HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: bytes},
	}
	transport.Protocols.SetUnencryptedHTTP2(true)
	t.Cleanup(transport.CloseIdleConnections)
	return rig.Call(client.New(client.Config{
		Servers: []string{n.URL()}, Token: token, HTTPClient: &http.Client{Transport: transport},
	})).OK(t)
}

func TestAReaderThatHasStalledSkipsToTheNewestResult(t *testing.T) {
	t.Parallel()
	const changes, itemBytes = 20, 10_000
	n := rig.Start(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	newest := &v1.SubscribeRequest{Queries: []*v1.LiveQuery{{
		Name: "newest", Query: &v1.LiveQuery_Items{Items: &v1.QueryItemsRequest{
			WorkspaceId: acme, Collection: "notes", Descending: true, PageSize: 1,
		}},
	}}}
	stalled := rig.Call(withWindow(t, n, ann.Bearer, itemBytes/2).Subscribe(ctx, newest)).OK(t)
	prompt := rig.Call(ann.Subscribe(ctx, newest)).OK(t)
	nextResult(t, stalled)
	reached := nextResult(t, prompt).Revision
	for range changes {
		rig.Call(ann.CreateItem(ctx, &v1.CreateItemRequest{
			WorkspaceId: acme, Collection: "notes", Name: "Note", Data: rig.Noise(itemBytes),
		})).OK(t)
		reached = nextResult(t, prompt).Revision // So each change has a result of its own.
	}
	received := 1
	for nextResult(t, stalled).Revision < reached {
		received++
	}
	// Those are the one that was on its way, the newest, and perhaps the one before, if the newest was yet to come.
	rig.AtMost(t, received, 3)
}
