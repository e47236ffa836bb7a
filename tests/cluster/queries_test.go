package cluster_test

import (
	"context"
	"sync"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/querymodel"
	"github.com/tenantry/tenantry/tests/rig"
)

// threeNodes has all calls and streams at its first node, and restarts the others.
type threeNodes struct {
	t        *testing.T
	nodes    []*rig.Node
	restarts int
}

func (w *threeNodes) SystemToken() string {
	return w.nodes[0].SystemToken()
}

func (w *threeNodes) Invoke(token, method, request string) (proto.Message, error) {
	return rig.Invoke(w.t.Context(), w.nodes[0].Anonymous.As(token), method, request)
}

func (*threeNodes) Await(condition func() error) error { return rig.Await(condition) }

// Disturb restarts the node that leads the walk's workspace, or else another.
func (w *threeNodes) Disturb() {
	listed := rig.Call(w.nodes[0].System.ListWorkspaces(w.t.Context(), &v1.ListWorkspacesRequest{Kind: "desk"})).OK(w.t)
	leader, victim := w.nodes[0].Inspect(listed.Workspaces[0].WorkspaceId).Node, w.nodes[1]
	if w.nodes[2].ID() == leader {
		victim = w.nodes[2]
	}
	victim.Restart()
	w.nodes[0].AwaitSteady(len(w.nodes))
	w.restarts++
}

type receivedStream struct {
	cancel   context.CancelFunc
	mutex    sync.Mutex
	messages []*v1.SubscribeResponse
	err      error
}

func (w *threeNodes) Open(token, request string) (querymodel.Stream, error) {
	wanted := new(v1.SubscribeRequest)
	rig.Check(w.t, protojson.Unmarshal([]byte(request), wanted))
	ctx, cancel := context.WithCancel(w.t.Context())
	stream, err := w.nodes[0].Anonymous.As(token).Subscribe(ctx, wanted)
	received := &receivedStream{cancel: cancel}
	go func() {
		for goesOn := err == nil; goesOn; {
			goesOn = stream.Receive()
			received.mutex.Lock()
			if goesOn {
				received.messages = append(received.messages, stream.Msg())
			} else {
				received.err = stream.Err()
			}
			received.mutex.Unlock()
		}
	}()
	return received, err
}

func (s *receivedStream) Receive() (messages []*v1.SubscribeResponse, _ error) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	messages, s.messages = s.messages, nil
	return messages, s.err
}

func (s *receivedStream) Close() { s.cancel() }

func TestQueriesAndLiveViewsAgreeWithAScanThroughFailovers(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	for seed := range rig.Size[uint64](1, 6) {
		world := &threeNodes{t: t, nodes: rig.Start(t).Grow(3)}
		querymodel.Walk(t, world, seed, rig.Size(100, 600))
		rig.AtLeast(t, world.restarts, 1)
		world.nodes[0].Verify()
		for _, each := range world.nodes {
			each.Stop()
		}
	}
}
