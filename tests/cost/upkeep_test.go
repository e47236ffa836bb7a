package cost_test

import (
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// learn notes what later requests can use of a call that has succeeded.
func (w *world) learn(method protoreflect.Name, request, answer proto.Message) {
	switch answer := answer.(type) {
	case interface{ GetNextPageToken() string }:
		w.pageTokens[method] = answer.GetNextPageToken()
	case *v1.DestroyWorkspaceResponse:
		gone := request.(*v1.DestroyWorkspaceRequest).WorkspaceId
		if len(w.children) > 1 {
			w.children = slices.DeleteFunc(w.children,
				func(child *v1.ChildWorkspace) bool { return child.WorkspaceId == gone })
		}
	case *v1.DeleteGroupResponse:
		gone := request.(*v1.DeleteGroupRequest)
		if gone.WorkspaceId == w.filled && slices.Contains(w.groups, gone.Name) {
			rig.Call(w.System.CreateGroup(w.t.Context(), &v1.CreateGroupRequest{
				WorkspaceId: w.filled, Name: gone.Name,
			})).OK(w.t)
		}
	case interface{ GetChild() *v1.ChildWorkspace }:
		if child := answer.GetChild(); child.WorkspaceId != 0 && child.WorkspaceId != w.filled {
			w.children = append(w.children, child)
		}
	case *v1.ChangePasswordResponse:
		w.setPassword()
	case *v1.PutAppResponse:
		w.adopt(answer.App)
	case *v1.RotateKeysResponse:
		if answer.SystemToken != "" {
			w.System, w.systemToken = w.Anonymous.As(answer.SystemToken), answer.SystemToken
		}
	}
}

// adopt keeps a new definition's kinds, and takes back its settings, which would shut callers out.
func (w *world) adopt(declared *v1.App) {
	if declared.Name != app {
		return
	}
	if len(declared.Kinds) > 0 {
		w.app.Kinds = declared.Kinds
	}
	rig.Call(w.System.PutApp(w.t.Context(), &v1.PutAppRequest{App: w.app})).OK(w.t)
}

// repair gives the callers back what a call has taken: their tokens, and the admin's place and level.
func (w *world) repair() {
	ctx := w.t.Context()
	if _, err := w.root.GetLogin(ctx, &v1.GetLoginRequest{}); err != nil {
		w.root = w.SignedIn(app, rootLogin)
	}
	if _, err := w.invitee.GetLogin(ctx, &v1.GetLoginRequest{}); err != nil {
		w.invitee = w.SignedIn(app, w.invitee.Login)
	}
	if held, _ := w.admin.CheckAccess(ctx,
		&v1.CheckAccessRequest{WorkspaceId: w.filled}); held.GetLevel() != adminLevel ||
		held.Role != v1.Role_ROLE_READ {
		w.admin = w.SignedIn(app, adminLogin)
		w.appointAdmin()
	}
	w.Settle()
}

// inviteAnew returns the code of a pending invite for the invitee.
func (w *world) inviteAnew() string {
	ctx, login := w.t.Context(), w.invitee.Login
	_, _ = w.root.RemoveMember(ctx, &v1.RemoveMemberRequest{WorkspaceId: w.filled, Login: login}) // It may be none.
	request := &v1.CreateInviteRequest{WorkspaceId: w.filled, Login: login, Role: v1.Role_ROLE_READ, Groups: w.groups}
	defer w.Settle()
	return rig.Call(w.root.CreateInvite(ctx, request)).OK(w.t).Code
}

func (w *world) appointAdmin() {
	ctx := w.t.Context()
	for _, grant := range rig.Call(
		w.root.ListGrants(ctx, &v1.ListGrantsRequest{WorkspaceId: w.filled})).OK(w.t).Grants {
		if grant.GetAllMembers() && (grant.Deny || grant.GetLevel() > adminLevel) {
			rig.Call(w.root.RemoveGrant(ctx, &v1.RemoveGrantRequest{WorkspaceId: w.filled, Grant: grant})).OK(w.t)
		}
	}
	if rig.Call(w.root.CheckAccess(ctx, &v1.CheckAccessRequest{
		WorkspaceId: w.filled, Login: adminLogin,
	})).OK(w.t).Role == 0 {
		w.root.Add(w.filled, adminLogin, v1.Role_ROLE_READ)
	}
	w.root.Grant(w.filled, adminLogin, adminLevel)
}
