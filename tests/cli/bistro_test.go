package cli_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

func bistroPath() string { return filepath.Join(filepath.Dir(rig.Binary()), "bistro") }

var buildBistro = sync.OnceValue(func() error {
	if err := rig.BuildProgram(bistroPath(), root+"/examples/bistro"); err != nil {
		return err
	}
	// The rig starts every node with the word serve.
	return os.WriteFile(bistroPath()+".sh", []byte("#!/bin/sh\nshift\nexec \"${0%.sh}\" \"$@\"\n"), 0o700)
})

// startBistro returns once the example has declared its app, which is after it answers.
func startBistro(t *testing.T) *rig.Process {
	rig.Check(t, buildBistro())
	process := rig.NewProcess(t)
	process.Binary = bistroPath() + ".sh"
	process.Start()
	rig.Eventually(t, "the welcome is printed",
		func() bool { return strings.Contains(process.Log(), "Tenantry is ready at "+process.URL()) })
	return process
}

func TestAnEmbeddingProgramBehavesLikeServe(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	process := startBistro(t)
	for _, each := range []struct {
		argument, variable string
		status             int
		output             string
	}{
		{"--help", "", 0, "[$TENANTRY_CLUSTER_LISTEN]"},
		{"--nonsense", "", 2, "Run 'bistro --help' for usage."},
		{"stray", "", 2, `unexpected argument "stray"`},
		{"--log-format=json", "TENANTRY_LOG_LEVEL=loud", 2, `not "loud"`},
		{"--log-format=json", "TENANTRY_PARTITIONS=many", 2, `TENANTRY_PARTITIONS="many"`},
		{"--log-level=warn", "TENANTRY_LOG_LEVEL=loud", 1, "in use by another node"},
	} {
		run := exec.CommandContext(t.Context(), bistroPath(), each.argument)
		run.Env = append(strings.Fields(each.variable), "TENANTRY_DATA="+process.DataDir)
		output, err := run.CombinedOutput()
		if _, hasRun := errors.AsType[*exec.ExitError](err); !hasRun {
			rig.Check(t, err)
		}
		rig.Contains(t, string(output), each.output)
		rig.Equal(t, run.ProcessState.ExitCode(), each.status)
	}
	process.Signal(syscall.SIGTERM)
	rig.Equal(t, process.Wait(), 0)
}

func TestTheDocsQuoteTheBistroAsItIs(t *testing.T) {
	read := func(path string) string { return string(rig.Call(os.ReadFile(path)).OK(t)) }
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	source := squeeze(strings.Join(rig.Map(rig.Call(filepath.Glob(root+"/examples/bistro/*.go")).OK(t), read), "\n"))
	for _, block := range regexp.MustCompile("(?s)```go\n(.*?)```").
		FindAllStringSubmatch(read(root+"/docs/commands.md"), -1) {
		for paragraph := range strings.SplitSeq(block[1], "\n\n") {
			if !strings.Contains(source, strings.TrimPrefix(squeeze(paragraph), "var ")) {
				t.Errorf("the example does not have:\n%s", paragraph)
			}
		}
	}
}
