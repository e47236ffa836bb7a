package client_test

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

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
		rig.Equal(t, rig.Call(ann.RemoveMember(t.Context(), &v1.RemoveMemberRequest{Recursive: true})).OK(t).Kept, []uint64{7})
	})
}
