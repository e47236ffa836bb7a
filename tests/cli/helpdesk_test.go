package cli_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/client/migration"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

const helpdeskFolder = root + "/examples/helpdesk"

func textOf(t *testing.T, path string) string { return string(rig.Call(os.ReadFile(path)).OK(t)) }

// buildHelpdesk returns a program that the rig can start, which does so with the word serve.
func buildHelpdesk(t *testing.T, flags ...string) string {
	path := filepath.Join(t.TempDir(), "helpdesk")
	rig.Check(t, rig.BuildProgram(path, helpdeskFolder, flags...))
	rig.Check(t, os.WriteFile(path+".sh", []byte("#!/bin/sh\nshift\nexec \"${0%.sh}\" \"$@\"\n"), 0o700))
	return path + ".sh"
}

// version2 returns the flag with which Go sees the example as if version2.patch had been applied.
func version2(t *testing.T) string {
	folder, replaced := t.TempDir(), map[string]string{}
	for _, file := range strings.Split(textOf(t, helpdeskFolder+"/version2.patch"), "--- a/")[1:] {
		name, _, _ := strings.Cut(file, "\n")
		original := rig.Call(filepath.Abs(filepath.Join(root, name))).OK(t)
		source := textOf(t, original)
		for _, hunk := range regexp.MustCompile(`(?m)^@@.*\n`).Split(file, -1)[1:] {
			var before, after string
			for line := range strings.Lines(hunk) {
				if line[0] != '+' {
					before += line[1:]
				}
				if line[0] != '-' {
					after += line[1:]
				}
			}
			rig.Contains(t, source, before)
			source = strings.Replace(source, before, after, 1)
		}
		replaced[original] = filepath.Join(folder, filepath.Base(name))
		rig.Check(t, os.WriteFile(replaced[original], []byte(source), 0o600))
	}
	overlay := filepath.Join(folder, "overlay.json")
	encoded := rig.Call(json.Marshal(struct{ Replace map[string]string }{replaced})).OK(t)
	rig.Check(t, os.WriteFile(overlay, encoded, 0o600))
	return "-overlay=" + overlay
}

// deploy stops the process if it runs, starts a build, and returns once that has declared its app.
func deploy(t *testing.T, process *rig.Process, build string) *rig.Process {
	if process.IsRunning() {
		process.Signal(syscall.SIGTERM)
		rig.Equal(t, process.Wait(), 0)
	}
	welcomes := func() int { return strings.Count(process.Log(), "Open in a browser:\n\n  "+process.URL()) }
	before := welcomes()
	process.Binary = build
	process.Start()
	rig.Eventually(t, "the welcome is printed", func() bool { return welcomes() > before })
	return process
}

func followTutorial(t *testing.T) {
	first, second, _ := strings.Cut(textOf(t, root+"/docs/tutorial.md"), "git apply")
	process := deploy(t, rig.NewProcess(t), buildHelpdesk(t))
	runExamples(t, process, examplesIn(first))
	rig.Contains(t, process.Log(), `Mail to "cat@example.com", "[Acme #1] Printer on fire": "Have you tried water?"`)

	types := exec.CommandContext(t.Context(), rig.Binary(), "app", "types")
	types.Env = environment(t, t.TempDir(), process)
	if string(rig.Call(types.Output()).OK(t)) != textOf(t, helpdeskFolder+"/page/app.ts") {
		t.Error("the page's types are not current: run tenantry app types > examples/helpdesk/page/app.ts")
	}

	t.Run("the second version", func(t *testing.T) {
		// Compiling it is quick, and linking it is not.
		compile := exec.CommandContext(t.Context(), "go", "list", "-export", version2(t), helpdeskFolder)
		if output, err := compile.CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		rig.Long(t)
		rig.AtLeast(t, len(examplesIn(second)), 1)
		deploy(t, process, buildHelpdesk(t, version2(t)))
		sameDesk := example{command: "export TENANTRY_WORKSPACE=ann@acme.example/Acme\n"} // As in the first shell.
		runExamples(t, process, append([]example{sameDesk}, examplesIn(second)...))
	})
}

func TestTheTutorialQuotesTheHelpdeskAsItIs(t *testing.T) {
	squeeze := func(text string) string { return strings.Join(strings.Fields(text), " ") }
	page := textOf(t, root+"/docs/tutorial.md")
	for language, pattern := range map[string]string{"go": "/*.go", "tsx": "/page/*", "diff": "/*.patch"} {
		var source string
		for _, path := range rig.Call(filepath.Glob(helpdeskFolder + pattern)).OK(t) {
			source += squeeze(textOf(t, path))
		}
		blocks := regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(page, -1)
		rig.AtLeast(t, len(blocks), 1)
		for _, block := range blocks {
			for paragraph := range strings.SplitSeq(block[1], "\n\n") {
				if !strings.Contains(source, squeeze(paragraph)) {
					t.Errorf("the example does not have:\n%s", paragraph)
				}
			}
		}
	}
}

func TestTheHelpdeskMigratesWhileBothBuildsRun(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	ctx, older, newer := t.Context(), buildHelpdesk(t), buildHelpdesk(t, version2(t))
	nodes := []*rig.Process{deploy(t, rig.NewProcess(t, "--partitions", "3"), older)}
	for range 2 {
		key := filepath.Join(nodes[0].DataDir, node.ClusterKeyFile)
		joiner := rig.NewProcess(t, "--join", nodes[0].Cluster, "--cluster-key-file", key)
		nodes = append(nodes, deploy(t, joiner, older))
	}
	cluster := rig.Connect(t, nodes[0].SystemToken(), rig.Map(nodes, (*rig.Process).URL)...)
	cluster.AwaitSteady(3)
	ann := cluster.User("ann@example.com")
	desks := make([]uint64, 30)
	for i := range desks {
		request := &v1.CreateWorkspaceRequest{Name: fmt.Sprint("Desk ", i), Kind: "helpdesk.Desk", Wait: true}
		desks[i] = rig.Call(ann.CreateWorkspace(ctx, request)).OK(t).Child.WorkspaceId
	}
	inEach := func(command, args string) {
		for _, desk := range desks {
			request := &v1.ExecuteRequest{WorkspaceId: desk, Command: command, Args: rig.Data(t, args)}
			rig.Call(ann.Execute(ctx, request)).OK(t)
		}
	}
	migrate := func() (done int) {
		plan := migration.Plan{Kind: "helpdesk.Desk", Command: "helpdesk.AddCompany", Parallel: 4}
		report, err := migration.Run(ctx, cluster.System, plan)
		if len(report.Failures) == 0 {
			rig.Check(t, err)
		}
		for _, failure := range report.Failures {
			rig.ErrorIs(t, failure.Err, reason.CommandNotFound)
		}
		rig.Equal(t, report.Done+len(report.Failures), len(desks))
		return report.Done
	}
	withCompany := func() (count int) {
		for _, desk := range desks {
			count += int(rig.Call(ann.Count(ctx, &v1.CountItemsRequest{
				WorkspaceId: desk, Collection: "tickets", Where: client.Where(client.Equals("company", "example.com")),
			})).OK(t).Count)
		}
		return count
	}
	const request = `{"subject": "Printer", "text": "It is on fire."}`
	inEach("helpdesk.Open", request)

	// The migration reaches the desks that the newer build leads.
	deploy(t, nodes[0], newer)
	cluster.AwaitSteady(3)
	migrated := migrate()
	rig.Above(t, migrated, 0)
	rig.Below(t, migrated, len(desks))
	rig.Equal(t, withCompany(), migrated)

	// The older build takes those over, and keeps the field that it does not know.
	nodes[0].Kill()
	inEach("helpdesk.Take", `{"ticket": 1}`)
	inEach("helpdesk.Reply", `{"ticket": 1, "text": "Try water."}`)
	inEach("helpdesk.Open", request)
	rig.Equal(t, withCompany(), migrated)

	for _, each := range nodes {
		deploy(t, each, newer)
		cluster.AwaitSteady(3)
	}
	inEach("helpdesk.Open", request)
	rig.Equal(t, migrate(), len(desks))
	rig.Equal(t, withCompany(), 3*len(desks))
	cluster.Verify()
}
