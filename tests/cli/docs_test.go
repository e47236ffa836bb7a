package cli_test

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/traits"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

const root = "../.."

// example is a command in a "console" block, and the output that follows it. There, … stands for any text.
type example struct{ command, output string }

var consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")

func examplesIn(page string) []example {
	var examples []example
	for _, block := range consoleBlock.FindAllStringSubmatch(page, -1) {
		for line := range strings.Lines(block[1]) {
			command, isCommand := strings.CutPrefix(line, "$ ")
			switch last := len(examples) - 1; {
			case isCommand:
				examples = append(examples, example{command: command})
			case strings.HasPrefix(line, "# "):
			case strings.HasSuffix(examples[last].command, "\\\n"):
				examples[last].command += line
			default:
				examples[last].output += line
			}
		}
	}
	return examples
}

func (e example) allows(output string) bool {
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	pattern := strings.ReplaceAll(regexp.QuoteMeta(squeeze(e.output)), "…", ".*")
	return regexp.MustCompile("^" + pattern + "$").MatchString(squeeze(output))
}

func TestAnExampleAllowsOnlyItsOutput(t *testing.T) {
	shown := example{output: "ID  NAME\n…   Acme\n"}
	rig.Equal(t, []bool{shown.allows("ID NAME\n7 Acme"), shown.allows("ID NAME\n7 Acne"), shown.allows("")},
		[]bool{true, false, false})
}

// Each page's examples run in one shell, against a new node.
func TestTheExamplesInTheDocsWork(t *testing.T) {
	t.Parallel()
	for _, path := range append(rig.Call(filepath.Glob(root+"/docs/*.md")).OK(t), root+"/README.md") {
		examples := examplesIn(string(rig.Call(os.ReadFile(path)).OK(t)))
		if len(examples) == 0 && filepath.Base(path) != "README.md" {
			continue
		}
		t.Run(filepath.Base(path), func(t *testing.T) {
			if filepath.Base(path) != "README.md" {
				rig.Slow(t)
			}
			t.Parallel()
			switch filepath.Base(path) {
			case "commands.md":
				runExamples(t, startBistro(t), examples)
			case "tutorial.md":
				followTutorial(t)
			default:
				runExamples(t, rig.NewProcess(t).Start(), examples)
			}
		})
	}
}

func runExamples(t *testing.T, process *rig.Process, examples []example) {
	const separator = "-- next example --"
	script := strings.Join(rig.Map(examples, func(e example) string { return e.command }), "echo '"+separator+"'\n")
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute) // An example may wait in a loop.
	defer cancel()
	shell := exec.CommandContext(ctx, "bash", "-c", strings.ReplaceAll(script, "localhost:7420", process.API))
	shell.Dir = t.TempDir()
	shell.Env = environment(t, shell.Dir, process)
	rig.Check(t, os.Symlink(process.DataDir, filepath.Join(shell.Dir, node.DefaultDataDir)))
	printed, _ := shell.CombinedOutput() // An example may show a refusal.
	outputs := strings.Split(string(printed), separator)
	for i, e := range examples[:min(len(examples), len(outputs))] {
		if !e.allows(outputs[i]) {
			t.Errorf("$ %sprinted:\n%s\nand the page shows:\n%s", e.command, outputs[i], e.output)
		}
	}
	rig.Equal(t, len(outputs), len(examples))
}

func TestTheDocsListEveryMethodAndCommand(t *testing.T) {
	reference := string(rig.Call(os.ReadFile(root + "/docs/api.md")).OK(t))
	for _, method := range traits.Methods() {
		rig.Contains(t, reference, "`"+string(method.Name())+"`")
	}
	page := string(rig.Call(os.ReadFile(root + "/docs/cli.md")).OK(t))
	below := func(words ...string) (names []string) {
		help := string(rig.Call(exec.Command(rig.Binary(), append(words, "--help")...).Output()).OK(t))
		_, commands, _ := strings.Cut(help, "Available Commands:\n")
		commands, _, _ = strings.Cut(commands, "\n\n")
		for line := range strings.Lines(commands) {
			names = append(names, strings.Fields(line)[0])
		}
		return names
	}
	for _, noun := range slices.DeleteFunc(below(),
		func(name string) bool { return name == "help" || name == "completion" }) {
		_, line, _ := strings.Cut(page, "| `"+noun+"` |")
		line, _, _ = strings.Cut(line, "\n")
		rig.Contains(t, page, "| `"+noun+"` |")
		for _, verb := range below(noun) {
			rig.Contains(t, line, "`"+verb)
		}
	}
}

func TestTheDocsListEveryReason(t *testing.T) {
	page := string(rig.Call(os.ReadFile(root + "/docs/errors.md")).OK(t))
	for _, each := range reason.All() {
		rig.Contains(t, page, fmt.Sprintf("| `%s` | %s |", each, each.Code()))
	}
}
