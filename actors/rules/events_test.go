package rules_test

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/tests/assert"
)

func TestEveryTypeThatARuleRecordsIsListed(t *testing.T) {
	literal := regexp.MustCompile(`"([a-z]+(?:-[a-z]+)+)"`)
	var recorded []rules.EventType
	for _, pattern := range []string{"../workspace/*.go", "../../registry/*.go"} {
		for _, path := range assert.Call(filepath.Glob(pattern)).OK(t) {
			for _, found := range literal.FindAllStringSubmatch(string(assert.Call(os.ReadFile(path)).OK(t)), -1) {
				if kind := rules.EventType(found[1]); kind.IsBuiltIn() && !strings.HasSuffix(path, "_test.go") {
					recorded = append(recorded, kind)
				}
			}
		}
	}
	if len(recorded) == 0 {
		t.Fatal("no rule was found")
	}
	isListed := func(kind rules.EventType) bool { return slices.Contains(rules.BuiltInEventTypes, kind) }
	assert.Equal(t, slices.DeleteFunc(recorded, isListed), nil)
}
