package cost_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// The fuzzer would hardly come upon these by chance: items that are as expensive as can be to read, index or search.
func TestTheMostExpensiveQueriesAndIndexedWritesStayWithinADecision(t *testing.T) {
	rig.Slow(t)
	m, s := newMeter(t), rig.Simulate(t, "ann", "bob")
	var indexes []string
	for i := range 16 {
		indexes = append(indexes, fmt.Sprintf(`{"fields": ["tags", "a", "b%d"]}`, i))
	}
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "kinds": [{"name": "desk", "collections": [
		{"name": "values", "read": [{"callerIn": "a"}]}, {"name": "words", "search": ["a"]},
		{"name": "lists", "indexes": [%s]}, {"name": "pairs", "indexes": [{"fields": ["a", "b", "c"]}]}]}]}}`,
		strings.Join(indexes, ","))
	created := s.Do("ann", "CreateWorkspace", `{"name": "Desk", "kind": "desk", "wait": true}`)
	desk := created.(*v1.CreateWorkspaceResponse).Child.WorkspaceId
	s.Do("ann", "SetGrant", `{"workspaceId": %d, "grant": {"login": "bob", "level": 16}}`, desk)
	within := func(caller, method, collection, fields string) {
		t.Helper()
		request := fmt.Sprintf(`{"workspaceId": %d, "collection": %q, %s}`, desk, collection, fields)
		var err error
		spent := m.measure(func() { _, err = s.Invoke(s.Tokens[caller], method, request) })
		rig.Equal(t, reason.Of(err), "")
		t.Logf("%5.1f MiB %4d ms: %s in %s", float64(spent.bytes)/(1<<20), spent.time.Milliseconds(), method,
			collection)
		rig.AtMost(t, spent.bytes, perDecision.bytes)
		if rig.IsLong() {
			rig.AtMost(t, spent.time, 2*perDecision.time)
		}
	}
	add := func(count int, collection, data string) {
		fields := `"name": "Item", "data": ` + data
		within("ann", "CreateItem", collection, fields)
		for range count - 1 {
			s.Do("ann", "CreateItem", `{"workspaceId": %d, "collection": %q, %s}`, desk, collection, fields)
		}
	}

	add(12, "values", `{"a": [`+strings.Repeat("{},", 15_000)+`{}]}`)
	within("ann", "QueryItems", "values", `"where": [{"field": "a", "contains": 1}]`)
	within("ann", "CountItems", "values", `"groupBy": "a"`)
	within("bob", "ListItems", "values", `"pageSize": 1000`)

	add(1, "words", fmt.Sprintf(`{"a": %q}`, times(990, "word@")))
	add(20, "words", fmt.Sprintf(`{"a": %q}`, times(1100, "w@")+strings.Repeat("É ǆ ", 9000)))
	add(12, "words", fmt.Sprintf(`{"a": %q}`, times(1100, "w@")+strings.Repeat("\ufdfa", 18_000)))
	within("ann", "CountItems", "words", `"search": "z"`)
	within("ann", "QueryItems", "words", `"search": "a b c d e f g h i j k l m n o p"`)

	long := strings.Repeat("x", 600)
	add(1, "lists", fmt.Sprintf(`{"a": %q, "tags": [%s]}`, strings.Repeat(long, 90), times(100, "@")))
	within("ann", "QueryItems", "pairs", fmt.Sprintf(`"orderBy": ["a", "b", "c"], "where": [
		{"field": "a", "in": [%[1]s]}, {"field": "b", "in": [%[1]s]}]`, times(30, `"@`+strings.Repeat("x", 200)+`"`)))
}
