// Package cli_test runs the built command: the scripts in testdata, and the examples in the docs.
package cli_test

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestMain(m *testing.M) {
	if standIn, found := standIns[filepath.Base(os.Args[0])]; found {
		os.Exit(standIn())
	}
	rig.Overlap(2)
	rig.WithBinary(m)
}

// environment points the command at a node, and gives it a home of its own.
func environment(t *testing.T, home string, process *rig.Process) []string {
	path := []string{filepath.Dir(rig.Binary()), linkStandIns(t), os.Getenv("PATH")}
	return []string{
		"PATH=" + strings.Join(path, string(os.PathListSeparator)),
		"HOME=" + home,
		"XDG_CONFIG_HOME=" + filepath.Join(home, ".config"),
		"TENANTRY_SERVER=" + process.URL(),
		"TENANTRY_DATA=" + process.DataDir,
		"GOGC=" + rig.Size("400", ""), // Or each short command would spend a third of its time collecting.
	}
}

func TestScripts(t *testing.T) {
	t.Parallel()
	quick := []string{"backup.txtar", "items.txtar"}
	for _, script := range rig.Call(filepath.Glob("testdata/*.txtar")).OK(t) {
		t.Run(filepath.Base(script), func(t *testing.T) {
			if !slices.Contains(quick, filepath.Base(script)) {
				rig.Slow(t)
			}
			t.Parallel()
			process := rig.NewProcess(t).Start()
			testscript.Run(t, testscript.Params{
				Files: []string{script},
				Setup: func(env *testscript.Env) error {
					env.Vars = append(env.Vars, environment(t, env.WorkDir, process)...)
					// The same node, by an address that is not loopback's.
					env.Setenv("ELSEWHERE", strings.Replace(process.API, "127.0.0.1", "0.0.0.0", 1))
					return nil
				},
				Cmds: scriptCommands,
			})
		})
	}
}

var scriptCommands = map[string]func(*testscript.TestScript, bool, []string){
	"exits": exits, "capture": capture, "eventually": eventually,
}

// exits STATUS COMMAND… runs a command that must fail with that status.
func exits(script *testscript.TestScript, _ bool, args []string) {
	err := script.Exec(args[1], args[2:]...)
	if exit, is := errors.AsType[*exec.ExitError](err); !is || strconv.Itoa(exit.ExitCode()) != args[0] {
		script.Fatalf("got %v, want exit status %s", err, args[0])
	}
}

// capture NAME PATTERN sets a variable to what the pattern's group matches in the last output.
func capture(script *testscript.TestScript, _ bool, args []string) {
	match := regexp.MustCompile("(?m)" + args[1]).FindStringSubmatch(script.ReadFile("stdout"))
	if match == nil {
		script.Fatalf("the output does not match %s", args[1])
	}
	script.Setenv(args[0], match[1])
}

// eventually PATTERN COMMAND… runs a command until its output matches.
func eventually(script *testscript.TestScript, _ bool, args []string) {
	script.Check(rig.Await(func() error {
		if err := script.Exec(args[1], args[2:]...); err != nil ||
			regexp.MustCompile(args[0]).MatchString(script.ReadFile("stdout")) {
			return err
		}
		return errors.New("the output does not match " + args[0])
	}))
}
