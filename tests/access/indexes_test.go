package access_test

import (
	"testing"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestVerifyFindsIndexesThatDifferFromTheirItems(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	rig.Call(rig.Invoke(t.Context(), n.System, "PutApp", `{"app": {"name": "default", "kinds": [{"name": "desk",
		"collections": [{"name": "tickets", "indexes": [{"fields": ["title"]}], "search": ["title"]}]}]}}`)).OK(t)
	desk := rig.Call(ann.CreateWorkspace(t.Context(),
		&v1.CreateWorkspaceRequest{Name: "Desk", Kind: "desk", Wait: true})).OK(t).Child.WorkspaceId
	item := rig.Call(ann.CreateItem(t.Context(), &v1.CreateItemRequest{
		WorkspaceId: desk, Collection: "tickets", Name: "T", Data: rig.Data(t, `{"title": "jam"}`),
	})).OK(t).Item
	n.Verify()

	n.Edit(func(open func(uint64) *rules.Tx) {
		item.Data = rig.Data(t, `{"title": "fire"}`)
		rules.Items.Put(open(desk), rules.Number(item.Id), item)
		rules.IndexEntries.Put(open(desk), rules.Number(uint64(9))+query.IDKey(1), new(record.IndexEntry))
	})
	problems := rig.Call(n.System.Verify(t.Context(), &v1.VerifyRequest{})).OK(t).Problems
	rig.Equal(t, rig.Map(problems, (*v1.Problem).GetDescription), []string{
		`item 1 is missing from the index [title] of the collection "tickets"`,
		`item 1 is missing from the search index of the collection "tickets"`,
		`index 1 of the collection "tickets" has an entry that fits no item`,
		`index 3 of the collection "tickets" has an entry that fits no item`,
		`it has an entry of index 9, which it does not know`,
	})
}
