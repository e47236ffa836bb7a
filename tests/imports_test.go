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

// A top folder imports only those after it.
var topFolders = []string{
	"tests", "examples", "cmd", "client", "node", "command", "registry", "actors", "storage", "messages", "internal",
}

func list(t *testing.T, arguments ...string) []string {
	output := rig.Call(exec.Command("go", append([]string{"list"}, arguments...)...).Output()).OK(t)
	return strings.Split(strings.TrimSpace(string(output)), "\n")
}

// isAllowed reports whether one package of this module may import another.
func isAllowed(importer, imported string) bool {
	rank := func(path string) int {
		top, _, _ := strings.Cut(strings.TrimPrefix(path, module), "/")
		return slices.Index(topFolders, top)
	}
	isLeaf := rank(importer) == len(topFolders)-1
	return rank(importer) >= 0 && rank(importer) <= rank(imported) && !isLeaf
}

func TestImportsRunOneWayBetweenTopFolders(t *testing.T) {
	for _, line := range list(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, module+"...") {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			if strings.HasPrefix(imported, module) && !isAllowed(paths[0], imported) {
				t.Errorf("%s imports %s", paths[0], imported)
			}
		}
	}
	for _, pair := range [][2]string{
		{"storage", "actors/rules"}, {"internal/jsonnum", "internal/textfile"}, {"unlisted", "storage"},
	} {
		if isAllowed(module+pair[0], module+pair[1]) {
			t.Errorf("the check would let %s import %s", pair[0], pair[1])
		}
	}
}

// A package of the workspace's rules imports only those before it.
var workspacePackages = []string{"head", "access", "content", "lifecycle"}

func TestImportsRunOneWayWithinTheWorkspacesRules(t *testing.T) {
	const folder = module + "actors/workspace/"
	for _, line := range list(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, folder+"...") {
		paths := strings.Fields(line)
		name, isBelow := strings.CutPrefix(paths[0], folder)
		if !isBelow {
			continue
		}
		rank := slices.Index(workspacePackages, name)
		if rank < 0 {
			t.Errorf("%s has no place in the order", paths[0])
			continue
		}
		for _, imported := range paths[1:] {
			if other, is := strings.CutPrefix(imported, folder); is &&
				!slices.Contains(workspacePackages[:rank], other) {
				t.Errorf("%s imports %s", paths[0], imported)
			}
		}
	}
}

func TestTheGatewayKnowsNoMethodAndTheServiceNoHTTP(t *testing.T) {
	for name, forbidden := range map[string][]string{
		"gateway": {module + "messages/tenantry/v1", module + "actors", module + "registry"},
		"service": {"net/http", "connectrpc.com/connect"},
	} {
		for _, imported := range list(t, "-f", `{{join .Imports "\n"}}`, module+"node/internal/"+name) {
			if slices.Contains(forbidden, imported) {
				t.Errorf("the %s imports %s", name, imported)
			}
		}
	}
}

func TestPackagesLinkNothingThatIsNotTheirJob(t *testing.T) {
	machinery := []string{"github.com/dgraph-io/", "github.com/hashicorp/raft", "github.com/asynkron/"}
	for pattern, forbidden := range map[string][]string{
		"messages/...":     machinery,
		"client":           append(machinery, module+"messages/tenantry/record", module+"internal"),
		"command/...":      machinery,
		"storage/...":      {module + "internal"},
		"actors":           {module + "actors/workspace", module + "actors/fields"},
		"actors/workspace": machinery,
		"registry/...":     append(machinery, module+"actors/workspace"),
	} {
		for _, linked := range list(t, "-deps", module+pattern) {
			if slices.ContainsFunc(forbidden, func(prefix string) bool { return strings.HasPrefix(linked, prefix) }) {
				t.Errorf("%s links %s", pattern, linked)
			}
		}
	}
}
