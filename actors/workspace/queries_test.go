package workspace_test

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/simulation"
	"github.com/tenantry/tenantry/tests/querymodel"
	"github.com/tenantry/tenantry/tests/rig"
)

type simulatedWorld struct{ *simulation.Cluster }

func (w simulatedWorld) Open(token, request string) (querymodel.Stream, error) {
	return w.Subscribe(token, request)
}

func (simulatedWorld) Await(condition func() error) error { return condition() }

func (w simulatedWorld) Disturb() { w.Restart() }

func TestQueriesAndLiveViewsAgreeWithAScan(t *testing.T) {
	forEachSeed(t, func(t *testing.T, seed uint64) {
		s := rig.SimulateSeed(t, seed)
		querymodel.Walk(t, simulatedWorld{s.Cluster}, seed, 250)
		s.Verify()
	})
}

// desk is a workspace of ann's, whose kind declares the collection "tickets".
type desk struct {
	*rig.Simulation
	t  *testing.T
	id uint64
}

func newDesk(t *testing.T, declaration string, logins ...string) *desk {
	d := &desk{Simulation: rig.Simulate(t, append(logins, "ann")...), t: t}
	d.declare(declaration).OK(t)
	d.id = d.another("Desk").id
	return d
}

func (d *desk) another(name string) *desk {
	created := d.Do("ann", "CreateWorkspace", `{"name": %q, "kind": "desk", "wait": true}`, name)
	return &desk{d.Simulation, d.t, created.(*v1.CreateWorkspaceResponse).Child.WorkspaceId}
}

// declare takes the fields of the collection, in JSON without braces.
func (d *desk) declare(declaration string) rig.Result[proto.Message] {
	return d.Try(rig.System, "PutApp", `{"app": {"name": "default", "permissions": [{"name": "audit"}],
		"kinds": [{"name": "desk", "collections": [{%s}]}]}}`, joined(`"name": "tickets"`, declaration))
}

func joined(first, others string) string { return strings.TrimSuffix(first+","+others, ",") }

// call takes the request's fields, but for its workspace.
func (d *desk) call(login, method, format string, args ...any) rig.Result[proto.Message] {
	return d.Try(login, method, "{%s}", joined(fmt.Sprintf(`"workspaceId": %d`, d.id), fmt.Sprintf(format, args...)))
}

// about is like call, for a request that names the collection.
func (d *desk) about(login, method, format string, args ...any) rig.Result[proto.Message] {
	return d.call(login, method, "%s", joined(`"collection": "tickets"`, fmt.Sprintf(format, args...)))
}

func (d *desk) grant(login string, level int) {
	d.call("ann", "SetGrant", `"grant": {"login": %q, "level": %d}`, login, level).OK(d.t)
}

func (d *desk) add(login, format string, args ...any) uint64 {
	d.t.Helper()
	created := d.about(login, "CreateItem", `"name": "Ticket", "data": %s`, fmt.Sprintf(format, args...)).OK(d.t)
	return created.(*v1.CreateItemResponse).Item.Id
}

// fill has ann add some hundreds of items.
func (d *desk) fill(hundreds int, data func(n int) string) {
	for hundred := range hundreds {
		changes := make([]string, 100)
		for i := range changes {
			changes[i] = fmt.Sprintf(`{"create": {"collection": "tickets", "name": "T", "data": %s}}`,
				data(100*hundred+i))
		}
		d.call("ann", "ChangeItems", `"changes": [%s]`, strings.Join(changes, ",")).OK(d.t)
	}
}

func (d *desk) page(login, format string, args ...any) *v1.QueryItemsResponse {
	d.t.Helper()
	return d.about(login, "QueryItems", format, args...).OK(d.t).(*v1.QueryItemsResponse)
}

func (d *desk) ids(login, format string, args ...any) []uint64 {
	d.t.Helper()
	return rig.Map(d.page(login, format, args...).Items, (*v1.Item).GetId)
}

func TestABadQueryOrDefinitionIsToldTheFieldAndTheCure(t *testing.T) {
	d := newDesk(t, "")
	for query, words := range map[string][]string{
		`"where": [{"equals": 1}]`:                            {"where[0].field", "is required"},
		`"where": [{"field": "a"}]`:                           {"where[0]", "needs one of equals"},
		`"where": [{"field": "$owner", "equals": 1}]`:         {"where[0].field", "$createdById"},
		`"where": [{"field": "a..b", "equals": 1}]`:           {"a step is empty"},
		`"where": [{"field": "a", "equals": [1]}]`:            {"where[0].equals", "use in"},
		`"where": [{"field": "$id", "atLeast": 7}]`:           {"where[0].atLeast", `such as "42"`},
		`"where": [{"field": "$createdAt", "atMost": "May"}]`: {"where[0].atMost", "2030-01-31T09:00:00Z"},
		`"where": [{"field": "$name", "contains": "a"}]`:      {"use equals"},
		`"orderBy": ["a", "a"]`:                               {"orderBy[1]", "leave it out"},
		`"orderBy": ["a"], "search": "b"`:                     {"orderBy", "newest first"},
		`"pageToken": ".AAAA"`:                                {"pageToken"},

		`"where": [{"field": "a", "in": [` + strings.Repeat("1,", 30) + `1]}]`: {"where[0].in", "at most 30"},
	} {
		d.about("ann", "QueryItems", "%s", query).Refused(t, reason.InvalidField, words...)
	}
	d.about("ann", "QueryItems", `"where": [{"field": "a", "equals": 1}], "orderBy": ["due"]`).
		Refused(t, reason.IndexNeeded, "{fields: [a, due]}")
	d.about("ann", "QueryItems", `"search": "a"`).Refused(t, reason.IndexNeeded, "search: [title, body]")
	for declaration, words := range map[string][]string{
		`"indexes": [{}]`: {"collections[0].indexes[0].fields", "1 to 6"},
		`"indexes": [{"fields": ["a"]}, {"fields": ["a", "$id"]}]`: {"indexes[1]", "earlier index"},
		`"indexes": [{"fields": ["$id", "a"]}]`:                    {"after $id"},
		`"search": ["$id"]`:                                        {"search[0]", "no text"},
		`"read": [{"permission": "spy"}]`:                          {"read[0].permission", "app.permissions"},
		`"read": [{"callerIn": "$id"}]`:                            {"read[0].callerIn", "$createdById"},
		`"write": [{"level": 128}]`:                                {"write[0].level"},
		`"write": [{"where": [{"field": "a"}]}]`:                   {"write[0].where[0]"},
		`"schema": {"type": "nonsense"}`:                           {"collections[0].schema"},
	} {
		d.declare(declaration).Refused(t, reason.InvalidField, words...)
	}
}

func TestAQueryReadsOnlyWhatItsIndexLeaves(t *testing.T) {
	d := newDesk(t, `"indexes": [{"fields": ["status", "due"]}, {"fields": ["owner", "due"]}, {"fields": ["due"]}],
		"search": ["status"], "read": [{"level": 32}, {"level": 8, "callerIn": "owner"}]`, "bob")
	d.grant("bob", 8)
	d.fill(10, func(n int) string {
		if n%100 == 0 {
			return fmt.Sprintf(`{"status": "open", "due": %d, "owner": ["%d"]}`, -n, d.Profiles["bob"])
		}
		return fmt.Sprintf(`{"status": "done", "due": %d}`, -n)
	})
	for query, most := range map[string]uint32{
		`"where": [{"field": "status", "equals": "open"}], "orderBy": ["due"]`: 10,
		`"where": [{"field": "status", "equals": "open"}]`:                     10,
		`"where": [{"field": "due", "greaterThan": -5}]`:                       5,
		`"where": [{"field": "$id", "in": ["3", "900"]}]`:                      2,
		`"orderBy": ["due"], "descending": true, "pageSize": 5`:                6,
		`"search": "ope"`: 10,
	} {
		page := d.page("ann", "%s", query)
		rig.AtMost(t, page.Scanned, most)
		rig.AtLeast(t, len(page.Items), int(most)-1)
	}
	// Without an index of its own items, a scan of this much would end a page.
	d.fill(3, func(int) string { return fmt.Sprintf(`{"due": -5000, "padding": %q}`, strings.Repeat("p", 10_000)) })
	for _, query := range []string{"", `"orderBy": ["due"]`, `"orderBy": ["status", "due"]`} {
		page := d.page("bob", "%s", query)
		rig.Equal(t, len(page.Items), 10)
		rig.Equal(t, page.NextPageToken, "")
	}
}

func TestAPageThatSpendsItsBudgetHasATokenThatFitsOnlyItsQuery(t *testing.T) {
	d := newDesk(t, "")
	d.fill(4, func(int) string { return fmt.Sprintf(`{"padding": %q}`, strings.Repeat("p", 10_000)) })
	last := d.add("ann", `{"a": 1}`)
	const rare = `"where": [{"field": "a", "equals": %d}], "pageToken": %q`
	first := d.page("ann", rare, 1, "")
	rig.Equal(t, len(first.Items), 0)
	rig.Equal(t, d.ids("ann", rare, 1, first.NextPageToken), []uint64{last})
	d.about("ann", "QueryItems", rare, 2, first.NextPageToken).Refused(t, reason.InvalidField, "pageToken")
	d.another("Other").about("ann", "QueryItems", rare, 1, first.NextPageToken).Refused(t, reason.InvalidField)
}

func TestACountGroupsAndSums(t *testing.T) {
	d := newDesk(t, "")
	for _, data := range []string{`{"a": "x", "n": 1.5}`, `{"a": "x", "n": "2"}`, `{"a": [1], "n": -4}`, `{"n": 1}`} {
		d.add("ann", "%s", data)
	}
	counted := d.about("ann", "CountItems", `"groupBy": "a", "sum": "n"`).OK(t).(*v1.CountItemsResponse)
	rig.Equal(t, counted, &v1.CountItemsResponse{Count: 4, Sum: -1.5, Revision: 5, Groups: []*v1.CountGroup{
		{Value: structpb.NewNullValue(), Count: 2, Sum: -3}, {Value: structpb.NewStringValue("x"), Count: 2, Sum: 1.5},
	}})
}

func TestASearchIgnoresCaseAccentsAndWidth(t *testing.T) {
	d := newDesk(t, `"search": ["text"]`)
	for text, searches := range map[string][]string{
		"L'Église de SØREN": {"eglise", "soren EGL"}, "Straße": {"STRASSE"}, "ann@example.com": {"example"},
		"プリンターが壊れた": {"ﾌﾟﾘﾝﾀｰ", "壊れ", "た"}, "新しいiPhoneを": {"iphone"}, "soft\u00adware": {"software"},
		"ΟΔΌΣ": {"οδος"}, "한국어 문서": {"한국"},
	} {
		id := d.add("ann", `{"text": ["%s"]}`, text)
		for _, search := range searches {
			rig.Equal(t, d.ids("ann", `"search": %q`, search), []uint64{id})
		}
	}
	for _, search := range []string{"egl soren", "lise", "ブリンター"} {
		rig.Equal(t, len(d.ids("ann", `"search": %q`, search)), 0)
	}
}

func TestASchemaBindsEveryWriteOfDataAndLeavesStoredItems(t *testing.T) {
	d := newDesk(t, "")
	old := d.add("ann", `{"a": {"b": 1, "c": 2}, "d": 3}`)
	d.declare(`"schema": {"type": "object", "required": ["title"]}`).OK(t)
	d.about(rig.System, "CreateItem", `"name": "T"`).Refused(t, reason.InvalidField, `"tickets"`, "title")
	d.call("ann", "UpdateItem", `"itemId": %d, "name": "Renamed"`, old).OK(t)
	d.call("ann", "UpdateItem", `"itemId": %d, "data": {"e": 1}, "merge": true`, old).Refused(t, reason.InvalidField)

	merge := fmt.Sprintf(`{"workspaceId": %d, "itemId": %d, "merge": true,
		"data": {"title": "T", "a": {"b": null, "x": {"y": null}}, "d": [null]}}`, d.id, old)
	for range 2 { // The retry gets the merged item too.
		answer := rig.Call(d.InvokeWithKey(d.Tokens["ann"], "key", "UpdateItem", merge)).OK(t)
		rig.Equal(t, answer.(*v1.UpdateItemResponse).Item.Data,
			rig.Data(t, `{"title": "T", "a": {"c": 2, "x": {}}, "d": [null]}`))
	}
	half := strings.Repeat("p", 40_000)
	d.call("ann", "UpdateItem", `"itemId": %d, "data": {"p": %q}, "merge": true`, old, half).OK(t)
	d.call("ann", "UpdateItem", `"itemId": %d, "data": {"q": %q}, "merge": true`, old, half).Refused(t, reason.TooLarge)
}

func TestADroppedIndexLeavesNoEntry(t *testing.T) {
	d := newDesk(t, `"indexes": [{"fields": ["a"]}], "search": ["a"]`)
	d.fill(7, func(int) string { return `{"a": "Marker"}` })
	d.declare("").OK(t)
	d.page("ann", "")
	d.Verify()
	rig.Equal(t, d.Holding("Marker\x00\x01"), nil)
	rig.Equal(t, d.Holding("marker"), nil)
}

func TestCollectionsAndQueriesWaitForTheUpgrade(t *testing.T) {
	d := &desk{Simulation: rig.Simulate(t, "ann"), t: t}
	d.Format, d.id = record.Format2, d.Profiles["ann"]
	d.declare("").Refused(t, reason.UpgradePending)
	d.about("ann", "QueryItems", "").Refused(t, reason.UpgradePending)
	d.call("ann", "UpdateItem", `"itemId": %d, "merge": true`, d.add("ann", "{}")).Refused(t, reason.UpgradePending)
	d.Verify()
}

func TestAnIndexDoesNotMakeACountOrAPageOfLargeItemsFail(t *testing.T) {
	d := newDesk(t, `"indexes": [{"fields": ["status", "body"]}, {"fields": ["due"]}]`)
	d.fill(5, func(n int) string {
		return fmt.Sprintf(`{"status": "open", "due": %d, "body": %q}`, -n, strings.Repeat("p", 8000))
	})
	const open = `"where": [{"field": "status", "equals": "open"}]`
	total, token := uint64(0), ""
	for goesOn := true; goesOn; goesOn = token != "" {
		page := d.about("ann", "CountItems", open+`, "pageToken": %q`, token).OK(t).(*v1.CountItemsResponse)
		total, token = total+page.Count, page.NextPageToken
	}
	rig.Equal(t, total, 500)

	for id := 301; id <= 500; id++ {
		d.call("ann", "DeleteItem", `"itemId": %d`, id).OK(t)
	}
	rig.Equal(t, len(d.page("ann", open+`, "orderBy": ["due"], "pageSize": 100`).Items), 100)
}
