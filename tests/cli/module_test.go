package cli_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestTheSDKsExampleRunsAsAModuleOfItsOwn(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	read := func(path string) string { return string(rig.Call(os.ReadFile(root + path)).OK(t)) }
	const module = "github.com/tenantry/tenantry"
	directory := t.TempDir()
	for name, content := range map[string]string{
		"main.go": regexp.MustCompile("(?s)```go\n(.*?)```").FindStringSubmatch(read("/docs/sdk.md"))[1],
		"go.sum":  read("/go.sum"),
		"go.mod": strings.Replace(read("/go.mod"), module, "example.com/outside", 1) +
			fmt.Sprintf("require %s v0.0.0\nreplace %[1]s => %q\n", module, rig.Call(filepath.Abs(root)).OK(t)),
	} {
		rig.Check(t, os.WriteFile(filepath.Join(directory, name), []byte(content), 0o600))
	}
	run := exec.CommandContext(t.Context(), "go", "run", ".")
	run.Dir = directory
	output, _ := run.CombinedOutput()
	rig.Equal(t, string(output), "true\nitem-creation\n")
}
