// Package tests_test checks the shape of the module. The folders below it drive the product.
package tests_test

import (
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

const module = "github.com/tenantry/tenantry/"

func TestImportsRunOneWay(t *testing.T) {
	machinery := []string{"github.com/dgraph-io/", "github.com/hashicorp/raft", "github.com/asynkron/"}
	for pattern, forbidden := range map[string][]string{
		"messages/...":     append(machinery, module+"storage", module+"client"),
		"client":           append(machinery, module+"messages/tenantry/record", module+"internal"),
		"storage/...":      {module + "actors", module + "client"},
		"actors":           {module + "actors/workspace", module + "registry", module + "node"},
		"actors/workspace": append(machinery, module+"registry", module+"node"),
		"registry/...":     append(machinery, module+"actors/workspace", module+"node"),
		"node/...":         {module + "cmd", module + "client", module + "tests"},
	} {
		for linked := range strings.Lines(string(rig.Call(exec.Command("go", "list", "-deps", module+pattern).Output()).OK(t))) {
			if slices.ContainsFunc(forbidden, func(prefix string) bool { return strings.HasPrefix(linked, prefix) }) {
				t.Errorf("%s links %s", pattern, linked)
			}
		}
	}
}
