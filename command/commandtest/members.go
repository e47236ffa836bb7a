package commandtest

import (
	"encoding/json"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// AddMember makes a new login a member, with level 16 or the higher one that is given.
func (w *Workspace) AddMember(login string, level int32) command.Caller {
	w.app.t.Helper()
	member := w.app.newLogin(login)
	w.manage(member, &v1.AddMemberRequest{Login: login, Role: v1.Role_ROLE_READ})
	w.setLevel(member, level)
	return member
}

// Grant gives a new login a level, which may be below 16, and does not make it a member.
func (w *Workspace) Grant(login string, level int32) command.Caller {
	w.app.t.Helper()
	grantee := w.app.newLogin(login)
	w.setLevel(grantee, level)
	return grantee
}

func (a *App) newLogin(name string) command.Caller {
	a.serial++
	return command.Caller{Name: name, ProfileID: firstProfile + a.serial}
}

func (w *Workspace) setLevel(of command.Caller, level int32) {
	w.app.t.Helper()
	w.manage(of, &v1.SetGrantRequest{Grant: &v1.Grant{Grantee: &v1.Grant_Login{Login: of.Name}, Level: &level}})
}

// AddGroup creates a group with some permissions and members.
func (w *Workspace) AddGroup(name string, permissions []string, members ...command.Caller) {
	w.app.t.Helper()
	sorted := slices.Sorted(slices.Values(permissions))
	w.manage(command.Caller{}, &v1.CreateGroupRequest{Name: name})
	w.manage(command.Caller{}, &v1.SetGroupPermissionsRequest{Group: name, Permissions: sorted})
	for _, member := range members {
		w.manage(member, &v1.AddGroupMemberRequest{Group: name, Login: member.Name})
	}
}

// RemoveMember removes one, and returns once the reactions to that have run.
func (w *Workspace) RemoveMember(member command.Caller) {
	w.app.t.Helper()
	w.manage(member, &v1.RemoveMemberRequest{Login: member.Name})
}

// As returns the workspace as a login calls it, whose level and permissions are checked.
func (w *Workspace) As(member command.Caller) *Workspace {
	return &Workspace{ID: w.ID, Caller: member, app: w.app, isChecked: true}
}

// SetDocument replaces a workspace's data document.
func SetDocument[Data any](w *Workspace, data Data) {
	w.app.t.Helper()
	encoded, err := json.Marshal(data)
	w.app.check(err)
	document, err := fields.ParseData("the document", encoded)
	w.app.check(err)
	w.manage(command.Caller{}, &v1.UpdateWorkspaceRequest{Data: document})
}

// manage makes a call as System, which may be about a member.
func (w *Workspace) manage(about command.Caller, request proto.Message) {
	a := w.app
	a.t.Helper()
	call := systemCall()
	call.Facts.Login = &record.Person{Login: about.Name, ProfileId: about.ProfileID}
	_, err := a.decide(rules.WorkspaceID(w.ID), call, request)
	a.check(err)
	a.deliver()
}
