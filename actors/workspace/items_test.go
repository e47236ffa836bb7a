package workspace_test

import (
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func keysIn(s *rig.Simulation, workspace uint64, collection, prefix string) []string {
	listed := s.Do(rig.System, "ListItems", `{"workspaceId": %d, "collection": %q, "keyPrefix": %q}`,
		workspace, collection, prefix)
	return rig.Map(listed.(*v1.ListItemsResponse).Items, (*v1.Item).GetKey)
}

func TestAKeyIsUniqueInItsCollectionAndOrdersIt(t *testing.T) {
	s := rig.Simulate(t, "ann")
	acme := s.Workspace("ann", "Acme")
	const named = `{"workspaceId": %d, "collection": %q, "key": %q}`
	for _, at := range [][2]string{{"a", "b/2"}, {"a", "b/10"}, {"a", "B"}, {"a", "b"}, {"ab", "b"}, {"a", "c"}} {
		s.Do("ann", "CreateItem", named, acme, at[0], at[1])
	}
	s.Try("ann", "CreateItem", named, acme, "a", "b").Refused(t, reason.KeyTaken)
	s.Try("ann", "CreateItem", named, acme, "", "b").Refused(t, reason.InvalidField)
	rig.Equal(t, keysIn(s, acme, "a", "b"), []string{"b", "b/10", "b/2"})

	s.Do("ann", "DeleteItem", named, acme, "a", "b")
	s.Try("ann", "GetItem", named, acme, "a", "b").Refused(t, reason.ItemNotFound)
	s.Do("ann", "CreateItem", named, acme, "a", "b")
	rig.Equal(t, keysIn(s, acme, "a", ""), []string{"B", "b", "b/10", "b/2", "c"})
}

func TestChangeItemsMakesAllOfItsChangesOrNone(t *testing.T) {
	s := rig.Simulate(t, "ann", "bob")
	acme := s.Workspace("ann", "Acme")
	s.Do("ann", "SetGrant", `{"workspaceId": %d, "grant": {"login": "bob", "level": 32}}`, acme)
	const changes = `{"workspaceId": %d, "changes": [{"create": {"collection": "c", "key": "1"}},
		{"create": {"collection": "c", "key": "2"}},
		{"delete": {"collection": "c", "key": "1" %s}}]}`
	s.Try("bob", "ChangeItems", changes, acme, "").Refused(t, reason.LevelTooLow, "changes[2]")
	s.Try("ann", "ChangeItems", changes, acme, `, "expectedRevision": 1`).
		Refused(t, reason.RevisionMismatch, "changes[2]")
	rig.Equal(t, len(keysIn(s, acme, "c", "")), 0)
	s.Do("ann", "ChangeItems", changes, acme, "")
	rig.Equal(t, keysIn(s, acme, "c", ""), []string{"2"})
}
