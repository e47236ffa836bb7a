package service

import (
	"cmp"
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/traits"
)

// A call that waits counts as so many calls beyond its own, since its flow takes several commits. Such calls leave too
// few messages pending to be held back for those.
const callsPerFlow = 15

func workspaceNamedIn(request proto.Message) share.Payer {
	if named, is := request.(workspaceRequest); is {
		return cmp.Or(share.Payer(named.GetWorkspaceId()), share.Preferred)
	}
	return share.Nobody
}

// serveInTurn serves a call once its workspace's rate allows, and tells the pacer whether the caller belongs there.
func (c *call) serveInTurn(ctx context.Context, method *Method, request proto.Message) (proto.Message, error) {
	visit, err := c.Pacer.Enter(ctx, share.PayerIn(ctx), c.workspace, !c.isRead)
	if err != nil {
		return nil, err
	}
	servedIn := share.Nobody
	defer func() { visit.Leave(servedIn) }()
	if !c.isRead && traits.Waits(request) {
		c.Pacer.AddCalls(share.PayerIn(ctx), callsPerFlow)
	}
	answer, err := method.unary(ctx, c, request)
	if err == nil && showsAccess(answer) {
		servedIn = c.workspace
	}
	if errors.Is(err, reason.Overloaded) {
		visit.Linger(ctx)
	}
	return answer, err
}

// showsAccess reports whether a workspace gives an answer only to one who has access to it.
func showsAccess(answer proto.Message) bool {
	switch answer := answer.(type) {
	case *v1.CheckAccessResponse:
		return answer.Level > 0
	case *v1.DeclineInviteResponse:
		return false
	}
	return true
}
