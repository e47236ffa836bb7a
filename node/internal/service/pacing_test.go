package service

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/assert"
)

// timeOfCrowd returns how long 1,000 logins take for two calls each about one workspace, while System calls too.
func timeOfCrowd(t *testing.T, answer proto.Message, refusal error) (took time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		s, request := &Service{Config: Config{Pacer: new(share.Pacer)}}, &v1.CheckAccessRequest{WorkspaceId: 5000}
		method := &Method{unary: func(context.Context, *call, proto.Message) (proto.Message, error) {
			time.Sleep(time.Millisecond)
			return answer, refusal
		}}
		s.Pacer.NoteCall(share.Nobody, share.Nobody)
		var calling sync.WaitGroup
		begun := time.Now()
		for login := range share.Payer(1000) {
			calling.Go(func() {
				for range 2 {
					c := &call{Service: s, workspace: workspaceNamedIn(request)}
					_, _ = c.serveInTurn(share.WithPayer(t.Context(), login+1), method, request)
				}
			})
		}
		calling.Wait()
		took = time.Since(begun)
	})
	return took
}

func TestOnlyThoseWithAccessCountAgainstAWorkspacesRate(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	const unhindered = 2 * time.Millisecond
	assert.Above(t, timeOfCrowd(t, &v1.CheckAccessResponse{Level: 16}, nil), 100*time.Millisecond)
	assert.Equal(t, timeOfCrowd(t, &v1.CheckAccessResponse{}, nil), unhindered)
	assert.Equal(t, timeOfCrowd(t, &v1.DeclineInviteResponse{}, nil), unhindered)
	assert.Equal(t, timeOfCrowd(t, nil, reason.WorkspaceNotFound), unhindered)
}

func TestCallersWhoFindAQueueFullCannotRetryAtOnce(t *testing.T) {
	assert.Equal(t, timeOfCrowd(t, nil, reason.Overloaded.Errorf("the mailbox is full")), 1002*time.Millisecond)
}

// timeOfFlood returns how long one login takes for 200 creations at once, while System calls too.
func timeOfFlood(t *testing.T, waits bool) (took time.Duration) {
	synctest.Test(t, func(t *testing.T) {
		s, request := &Service{Config: Config{Pacer: new(share.Pacer)}}, &v1.CreateWorkspaceRequest{Wait: waits}
		method := &Method{unary: func(context.Context, *call, proto.Message) (proto.Message, error) {
			time.Sleep(time.Millisecond)
			return new(v1.CreateWorkspaceResponse), nil
		}}
		s.Pacer.NoteCall(share.Nobody, share.Nobody)
		var calling sync.WaitGroup
		begun, ctx := time.Now(), share.WithPayer(t.Context(), 1)
		for range 200 {
			calling.Go(func() {
				turn, _ := s.Pacer.Await(ctx, 1, true) // None waits for long enough to be refused.
				defer turn.End()
				_, _ = (&call{Service: s}).serveInTurn(ctx, method, request)
			})
		}
		calling.Wait()
		took = time.Since(begun)
	})
	return took
}

func TestAFloodOfCallsThatWaitGetsALowerRate(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	assert.Below(t, timeOfFlood(t, false), 10*time.Millisecond)
	assert.Above(t, timeOfFlood(t, true), 300*time.Millisecond)
}
