package workspace_test

import (
	"fmt"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func keyed(s *rig.Simulation, caller, key, method, format string, args ...any) rig.Result[proto.Message] {
	return rig.Call(s.InvokeWithKey(s.Tokens[caller], key, method, fmt.Sprintf(format, args...)))
}

func TestARefusalAtTheEndOfAFlowIsNotStored(t *testing.T) {
	s := newSuccession(t, "ROOT")
	taken := s.Workspace("ann", "Taken")
	rename := func(key int) rig.Result[proto.Message] {
		return keyed(s.Simulation, "ann", fmt.Sprint(key), "RenameWorkspace",
			`{"workspaceId": %d, "name": "Taken"}`, s.acme)
	}
	for key := range 40 {
		rename(key%20).Refused(t, reason.NameTaken)
	}
	s.Do("ann", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, taken)
	rig.Equal(t, rename(0).OK(t).(*v1.RenameWorkspaceResponse).Workspace.Name, "Taken")

	const removal = `{"workspaceId": %d, "login": "dan", "recursive": true}`
	sales := s.child("ann", s.acme, "Sales")
	keyed(s.Simulation, "ann", "remove", "RemoveMember", removal, s.acme).Refused(t, reason.MemberNotFound)
	s.Do("ann", "AddMember", `{"workspaceId": %d, "login": "dan", "role": "ROLE_READ"}`, sales)
	keyed(s.Simulation, "ann", "remove", "RemoveMember", removal, s.acme).OK(t)
	rig.Equal(t, s.roles(sales), "ann ROOT")
}

func TestARetriedCreationOutlastsItsRootsRename(t *testing.T) {
	for _, attempt := range [][2]string{{"ann", ""}, {"ann", "ann"}, {rig.System, "ann"}} {
		s := rig.Simulate(t, "ann")
		create := func(key string) rig.Result[proto.Message] {
			return keyed(s, attempt[0], key, "CreateWorkspace",
				`{"name": "Acme", "root": %q, "wait": true}`, attempt[1])
		}
		first := create("key").OK(t)
		s.Do(rig.System, "RenameLogin", `{"login": "ann", "newLogin": "anna", "wait": true}`)
		rig.Equal(t, create("key").OK(t), first)
		s.Do(rig.System, "CreateLogin", `{"login": "ann", "wait": true}`)
		rig.Equal(t, create("key").OK(t), first)
		if attempt == [2]string{"ann", "ann"} {
			create("another key").Refused(t, reason.SystemOnly)
		}
	}
}

func TestAPageTokenFitsOnlyItsOwnList(t *testing.T) {
	s := rig.Simulate(t, "ann")
	w, other := s.Workspace("ann", "Acme"), s.Workspace("ann", "Other")
	for _, key := range []string{"a", "b"} {
		s.Do("ann", "CreateItem", `{"workspaceId": %d, "name": "x", "collection": "orders", "key": %q}`, w, key)
	}
	const list = `{"workspaceId": %d, "collection": %q, "pageSize": %d, "pageToken": %q}`
	token := s.Do("ann", "ListItems", list, w, "orders", 1, "").(*v1.ListItemsResponse).NextPageToken
	s.Try("ann", "ListItems", list, w, "bills", 1, token).Refused(t, reason.InvalidField, "pageToken")
	s.Try("ann", "ListItems", list, other, "orders", 1, token).Refused(t, reason.InvalidField, "pageToken")
	s.Do("ann", "SetPreferredWorkspace", `{"workspaceId": %d}`, w)
	rig.Equal(t, s.Do("ann", "ListItems", list, 0, "orders", 5, token).(*v1.ListItemsResponse).Items[0].Key, "b")
	s.Do("ann", "SetPreferredWorkspace", `{"workspaceId": %d}`, other)
	s.Try("ann", "ListItems", list, 0, "orders", 5, token).Refused(t, reason.InvalidField, "pageToken")
}
