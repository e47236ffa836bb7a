package workspace_test

import (
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAnItemKeepsItsHistory(t *testing.T) {
	s := rig.Simulate(t, "root")
	w := s.Workspace("root", "Team")
	item := s.Do("root", "CreateItem", `{"workspaceId": %d, "name": "Plan"}`, w).(*v1.CreateItemResponse).Item
	s.Do("root", "CreateItem", `{"workspaceId": %d, "name": "Other"}`, w)
	const update = `{"workspaceId": %d, "itemId": %d, "name": "Final", "expectedRevision": %d}`
	s.Do("root", "UpdateItem", update, w, item.Id, item.Revision)
	s.Try("root", "UpdateItem", update, w, item.Id, item.Revision).Refused(t, reason.RevisionMismatch)

	const named = `{"workspaceId": %d, "itemId": %d}`
	rig.Equal(t, s.Do("root", "GetItem", named, w, item.Id).(*v1.GetItemResponse).Item.Name, "Final")
	s.Do("root", "DeleteItem", named, w, item.Id)
	s.Try("root", "GetItem", named, w, item.Id).Refused(t, reason.ItemNotFound)
	history := s.Do("root", "ListEvents", named, w, item.Id).(*v1.ListEventsResponse).Events
	rig.Equal(t, rig.Map(history, (*v1.Event).GetType), []string{"item-creation", "item-update", "item-deletion"})
}

const shopApp = `{"app": {"name": "default", "kinds": [{
	"name": "Shop", "schema": {"required": ["city"]},
	"templates": [{"name": "starter", "groups": [{"name": "${team}", "level": 32}],
		"items": [{"name": "Hello ${team}", "data": {"tags": ["$${team}"]}}]}]
}]}}`

func TestAKindChecksItsDataAndATemplateFillsItsParameters(t *testing.T) {
	s := rig.Simulate(t, "root")
	s.Do(rig.System, "PutApp", shopApp)
	create := func(name, rest string) *v1.ChildWorkspace {
		return s.Do("root", "CreateWorkspace", `{"name": %q, "kind": "Shop", "templateName": "starter", `+
			`"wait": true, %s}`, name, rest).(*v1.CreateWorkspaceResponse).Child
	}
	rig.Equal(t, create("No city", `"initData": {}`).ErrorReason, "INIT_DATA_INVALID")
	rig.Contains(t, create("No team", `"initData": {"city": "Oslo"}`).Error, `"team"`)
	w := create("Whole", `"initData": {"city": "Oslo"}, "templateParams": {"team": "Sales"}`).WorkspaceId

	const named = `{"workspaceId": %d}`
	item := s.Do("root", "ListItems", named, w).(*v1.ListItemsResponse).Items[0]
	rig.Equal(t, item.Name, "Hello Sales")
	rig.Equal(t, item.Data, rig.Data(t, `{"tags": ["${team}"]}`))
	rig.Equal(t, rig.Map(s.Do("root", "ListGroups", named, w).(*v1.ListGroupsResponse).Groups, (*v1.Group).GetName),
		[]string{"Administrators", "Sales"})
	rig.Equal(t, rig.Map(s.Do("root", "ListGrants", named, w).(*v1.ListGrantsResponse).Grants, (*v1.Grant).GetLevel),
		[]int32{16, 127, 127, 32})
	s.Try("root", "UpdateWorkspace", `{"workspaceId": %d, "data": {}}`, w).Refused(t, reason.InvalidField, "city")
	s.Do("root", "UpdateWorkspace", `{"workspaceId": %d, "data": {"city": "Bergen"}}`, w)
	s.Verify()
}
