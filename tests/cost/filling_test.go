package cost_test

import (
	"fmt"
	"math/rand/v2"
	"strings"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func (w *world) fill(random *rand.Rand) {
	w.declareKinds(random)
	w.fillGroups()
	w.fillMembers()
	w.fillInvites()
	w.fillGrants(busyGroups, strings.Repeat("é", 250))
	w.fillItems()
	w.setPassword()
	w.repair()
}

func (w *world) setPassword() {
	request := &v1.SetPasswordRequest{App: app, Login: rootLogin, Password: password}
	rig.Call(w.System.SetPassword(w.t.Context(), request)).OK(w.t)
}

func (w *world) declareKinds(random *rand.Rand) {
	t := w.t
	for _, name := range familyNames {
		schema := rig.Data(t, families[name].schema(random, 8000))
		template := &v1.Template{Name: "start", Items: []*v1.TemplateItem{{Name: "${p}"}}}
		w.app.Kinds = append(w.app.Kinds, &v1.Kind{Name: name, Schema: schema, Templates: []*v1.Template{template}})
	}
	rig.Call(w.System.PutApp(t.Context(), &v1.PutAppRequest{App: w.app})).OK(t)
	for _, name := range familyNames {
		request := &v1.CreateWorkspaceRequest{
			ParentId: w.filled, Name: fmt.Sprint(random.Uint32()), Kind: name, Wait: true,
		}
		w.children = append(w.children, rig.Call(w.root.CreateWorkspace(t.Context(), request)).OK(t).Child)
	}
}

func (w *world) fillGroups() {
	ctx := w.t.Context()
	for i := range groups {
		w.groups = append(w.groups, group(i))
	}
	rig.InParallel(w.t, groups, func(i int) error {
		_, err := w.root.CreateGroup(ctx, &v1.CreateGroupRequest{WorkspaceId: w.filled, Name: group(i)})
		return err
	})
	rig.InParallel(w.t, groups, func(i int) error { return w.grant(group(i), "") })
}

func (w *world) grant(group, reason string) error {
	grant := &v1.Grant{Grantee: &v1.Grant_Group{Group: group}, Level: new(int32(32)), Reason: reason}
	_, err := w.root.SetGrant(w.t.Context(), &v1.SetGrantRequest{WorkspaceId: w.filled, Grant: grant})
	return err
}

// fillGrants leaves the first groups room for one more grant each.
func (w *world) fillGrants(groups int, reason string) {
	rig.InParallel(w.t, groups*98,
		func(i int) error { return w.grant(w.groups[i%groups], fmt.Sprint(i/groups, reason)) })
}

func (w *world) fillMembers() {
	ctx := w.t.Context()
	rig.InParallel(w.t, members+outsiders, func(i int) error {
		if i >= members {
			_, err := w.System.CreateLogin(ctx,
				&v1.CreateLoginRequest{App: app, Login: outsider(i - members), Wait: true})
			return err
		}
		_, err := w.System.CreateLogin(ctx, &v1.CreateLoginRequest{App: app, Login: member(i), Wait: true})
		if err == nil {
			_, err = w.root.AddMember(ctx,
				&v1.AddMemberRequest{WorkspaceId: w.filled, Login: member(i), Role: v1.Role_ROLE_READ})
		}
		return err
	})
	rig.InParallel(w.t, members+busyMembers*groups, func(i int) error {
		request := &v1.AddGroupMemberRequest{WorkspaceId: w.filled, Login: member(i), Group: group(i % busyGroups)}
		if i >= members {
			request.Login, request.Group = member((i-members)/groups), group(i%groups)
		}
		_, err := w.root.AddGroupMember(ctx, request)
		return err
	})
}

// fillInvites has the lesser admin send some, which are more expensive to check. Those of the root stay pending
// whatever happens.
func (w *world) fillInvites() {
	rig.InParallel(w.t, invites, func(i int) error {
		request := &v1.CreateInviteRequest{
			WorkspaceId: w.filled, Login: fmt.Sprint("invitee", i), Role: v1.Role_ROLE_READ,
		}
		request.Groups = w.groups[:1]
		if i%5 == 0 {
			request.Groups = w.groups
		}
		_, err := []*rig.User{w.root, w.root, w.admin}[i%3].CreateInvite(w.t.Context(), request)
		return err
	})
}

func (w *world) fillItems() {
	for i := range items {
		data := rig.Noise(dataBytes)
		if i%5 == 0 {
			data = rig.Data(w.t, documents[i/5].make(dataBytes))
		}
		rig.Call(w.root.CreateItem(w.t.Context(), &v1.CreateItemRequest{
			WorkspaceId: w.filled, Name: "item", Data: data,
		})).OK(w.t)
	}
}
