package yamlfile_test

import (
	"testing"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/yamlfile"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/assert"
)

func TestChangesAreAListOrARequest(t *testing.T) {
	update := &v1.UpdateItemRequest{
		ItemId: 7, ExpectedRevision: new(uint64(3)), Data: assert.Data(t, `{"a": "🍝", "b": "\\ud83c\\udf5d"}`),
	}
	for _, text := range []string{
		`- update: {itemId: 7, expectedRevision: 3, data: {a: 🍝, b: \ud83c\udf5d}}`,
		"```yaml\n- update: {itemId: 7, expectedRevision: 3, data: {a: 🍝, b: \\ud83c\\udf5d}}\n```\n",
		`{"changes": [{"update": {"itemId": "7", "expected_revision": 3, "data": {"a": "\ud83c\udf5d", "b": ` +
			`"\\ud83c\\udf5d"}}}]}`,
	} {
		assert.Equal(t, assert.Call(yamlfile.ParseChanges(text)).OK(t).Changes,
			[]*v1.ItemChange{{Change: &v1.ItemChange_Update{Update: update}}})
	}
}

func TestNoChangeIsDroppedSilently(t *testing.T) {
	for text, cause := range map[string]string{
		"- create: {name: a}\n  delete: {itemId: 1}": "line 2: create and delete are in one entry",
		"[\n{\"create\": {\"name\": \"a //\"}},\n// Next\n\n{\"delete\": " +
			"{\"itemId\": 1}}]": "line 3: // begins no comment",
		"[{\"create\": {\"data\": {\n\"a\": " +
			"1 // One\n}}}]": "line 2: // begins no comment",
		"- create:\n    name: a // b\n// Next\n\n- " +
			"create: {name: c}": "line 3: // begins no comment",
		"- delete: {itemId: first}":              "line 1: itemId must be a whole number",
		"- create: {name: a}\n---\n- create: {}": "put all changes in one list",
	} {
		assert.Call(yamlfile.ParseChanges(text)).Fails(t, cause)
	}
}
