package client_test

import (
	"context"
	"errors"
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"connectrpc.com/connect"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/tenantry/v1/tenantryv1connect"
	"github.com/tenantry/tenantry/tests/rig"
)

// slowRemoval answers only once its flow has ended.
type slowRemoval struct {
	tenantryv1connect.UnimplementedAccessServiceHandler
	ends time.Time
}

func (s slowRemoval) RemoveMember(ctx context.Context, _ *v1.RemoveMemberRequest) (*v1.RemoveMemberResponse, error) {
	select {
	case <-time.After(time.Until(s.ends)):
		return &v1.RemoveMemberResponse{Kept: []uint64{7}}, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func TestARecursiveRemovalWaitsBeyondThePatience(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		path, handler := tenantryv1connect.NewAccessServiceHandler(slowRemoval{ends: time.Now().Add(10 * time.Minute)})
		ann := connectTo(t, path, handler)
		rig.Call(ann.RemoveMember(t.Context(), &v1.RemoveMemberRequest{})).Fails(t, "no server answers")
		rig.Equal(t,
			rig.Call(ann.RemoveMember(t.Context(), &v1.RemoveMemberRequest{Recursive: true})).OK(t).Kept, []uint64{7})
	})
}

func TestAProxysReportOfAFailedServerIsRetried(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		status := 519
		ann := connectTo(t, "/", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			status++
			w.WriteHeader(status)
		}))
		rig.Call(ann.GetLogin(t.Context(), &v1.GetLoginRequest{})).Fails(t, "525")
	})
}

func TestADeadlineKeepsTheLastCause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ann := connectTo(t, "/", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			time.Sleep(300 * time.Millisecond)
			_ = connect.NewErrorWriter().Write(w, r, refusal(reason.Overloaded))
		}))
		// These end in attempts as well as in pauses.
		for limit := time.Second; limit < 2*time.Second; limit += 50 * time.Millisecond {
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			_, err := ann.GetLogin(ctx, &v1.GetLoginRequest{})
			cancel()
			if !errors.Is(err, context.DeadlineExceeded) || !errors.Is(err, reason.Overloaded) {
				t.Errorf("after %v: %v", limit, err)
			}
		}
	})
}

func TestAnIndexThatIsBeingBuiltIsAwaitedWithinThePatience(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ann := connectTo(t, "/", http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_ = connect.NewErrorWriter().Write(w, r, refusal(reason.IndexBuilding))
		}))
		begun := time.Now()
		rig.Call(ann.QueryItems(t.Context(), &v1.QueryItemsRequest{})).Refused(t, reason.IndexBuilding)
		rig.AtLeast(t, time.Since(begun), client.DefaultPatience)
	})
}
