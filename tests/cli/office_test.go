package cli_test

import (
	"context"
	"errors"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/tenantry/tenantry/actors/appcheck"
	"github.com/tenantry/tenantry/command"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// The office is an app with a migration, a task, a timer and a reaction.

const (
	team                = "office.Team"
	closed command.Code = "closed"
)

// diary has what the calls of office.Step were given.
type diary struct {
	Calls []string `json:"calls"`
}

type stepArgs struct {
	Cursor string `json:"cursor,omitempty"`
	Label  string `json:"label,omitempty"`
}

var (
	diaries = command.Collection[diary]("diaries")

	// step takes three calls, unless its workspace's name says otherwise. A call that is repeated shows in the diary.
	step = command.New("office.Step", command.OnlySystem(),
		func(tx *command.Tx, args stepArgs) (command.Progress, error) {
			switch tx.Name() {
			case "Refusing":
				return command.Progress{}, closed.Errorf("not today")
			case "Stuck":
				return command.Progress{More: true, Cursor: "same"}, nil
			case "Idle":
				return command.Progress{More: true}, nil
			}
			kept, _ := diaries.Get(tx, "own")
			diaries.Put(tx, "own", diary{append(kept.Calls, args.Label+args.Cursor)})
			return command.Progress{More: len(args.Cursor) < 2, Cursor: args.Cursor + "+"}, nil
		})
	look = command.New("office.Look", command.NeedsLevel(16), func(tx *command.Tx, _ command.None) (diary, error) {
		kept, _ := diaries.Get(tx, "own")
		return kept, nil
	}, command.ReadOnly())
	refuse = command.New("office.Refuse", command.OnlySent(), func(*command.Tx, command.None) (command.None, error) {
		return command.None{}, closed.Errorf("not \x1b[31mtoday")
	})
	post = command.NewTask("office.Post",
		func(context.Context, command.Attempt, command.None) (command.None, error) {
			return command.None{}, errors.New("no stamps")
		},
		func(*command.Tx, command.Outcome[command.None, command.None]) error { return nil })
	begin = command.New("office.Begin", command.NeedsLevel(16),
		func(tx *command.Tx, none command.None) (command.None, error) {
			post.Start(tx, none)
			for i := range 2 {
				refuse.Send(tx, tx.Workspace(), none, command.Timer("wake"+strconv.Itoa(i), tx.Now().Add(time.Hour)))
			}
			return none, nil
		})
	// loose is of every kind.
	loose = command.New("office.Loose", command.NeedsLevel(16),
		func(tx *command.Tx, none command.None) (command.None, error) {
			diaries.Get(tx, "own")
			return none, nil
		})
)

func withOffice(n *rig.Node) *rig.Node {
	n.Config.Commands = []command.Command{loose}
	n.Config.Apps = []command.App{{Kinds: []command.Kind{{
		Name: team, Collections: []command.Declared{diaries},
		Commands: []command.Command{step, look, refuse, post, begin},
	}}}}
	return n
}

// environmentOf is like environment, for a node in this process.
func environmentOf(t *testing.T, home string, n *rig.Node) []string {
	return environment(t, home, &rig.Process{Addresses: rig.Addresses{API: n.Config.Listen}, DataDir: n.Config.DataDir})
}

// Each script has a cluster that has been restored from a backup, in which ann has the teams Acme and Bare.
func TestScriptsInTheOffice(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := withOffice(rig.Prepare(t)).Start()
	ann := first.User("ann")
	for _, name := range []string{"Acme", "Bare"} {
		rig.Call(createTeam(t, ann, name)).OK(t)
	}
	backup := first.Backup()
	first.Stop()
	for _, script := range rig.Call(filepath.Glob("testdata/office/*.txtar")).OK(t) {
		t.Run(filepath.Base(script), func(t *testing.T) {
			t.Parallel()
			n := withOffice(rig.Prepare(t))
			n.Restore(backup)
			n.Start()
			testscript.Run(t, testscript.Params{Files: []string{script}, Cmds: scriptCommands,
				Setup: func(env *testscript.Env) error {
					env.Vars = append(env.Vars, environmentOf(t, env.WorkDir, n)...)
					return nil
				},
			})
		})
	}
}

func createTeam(t *testing.T, root *rig.User, name string) (uint64, error) {
	created, err := root.CreateWorkspace(t.Context(), &v1.CreateWorkspaceRequest{Name: name, Kind: team, Wait: true})
	return created.GetChild().GetWorkspaceId(), err
}

func TestTheCheckFindsWhatCannotWork(t *testing.T) {
	both := []string{"n1", "n2"}
	app := &v1.App{Permissions: []*v1.Permission{{Name: "known"}}, Kinds: []*v1.Kind{
		{Name: "A", GuardedCollections: []string{"guarded"}},
		{Name: "B", Reactions: []*v1.Reaction{
			{Event: "e", Command: "fine"}, {Event: "e", Command: "ofA"}, {Event: "e", Command: "task"},
		}},
	}}
	result := appcheck.Check(app, &v1.ListCommandsResponse{
		Nodes: both, SilentNodes: []string{"n3"}, Commands: []*v1.CommandDescription{
			{Name: "differs", Kinds: []string{"C"}, Nodes: both[:1]},
			{Name: "differs", Kinds: []string{"C"}, Nodes: both[1:], ReadOnly: true},
			{Name: "fine", Nodes: both, Permission: "known", HasRun: true, UsedCollections: []string{"open"}},
			{Name: "new", Kinds: []string{"sys.Workspace"}, Nodes: both[:1], Permission: "unknown"},
			{Name: "ofA", Kinds: []string{"A"}, Nodes: both, HasRun: true, UsedCollections: []string{"guarded"}},
			{Name: "task", Kinds: []string{"B"}, Nodes: both, Task: true},
		},
	})
	want := [][2]string{
		{"differs", "one form on n1, and another on n2"}, {"differs", `the kind "C"`}, {"new", "lack it: n2."},
		{"new", "the permission unknown"}, {"ofA", "only for A"}, {"task", "it is a task"},
	}
	rig.Equal(t, rig.Map(result.Problems, func(found appcheck.Finding) string { return found.Command }),
		rig.Map(want, func(each [2]string) string { return each[0] }))
	for i, found := range result.Problems {
		rig.Contains(t, found.Text, want[i][1])
	}
	rig.Equal(t, result.Unknown,
		[]appcheck.Finding{{Text: "These nodes have not answered, and may have other commands: n3."}})
}
