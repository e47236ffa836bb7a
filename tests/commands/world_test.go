// Package commands_test runs an application's commands on real nodes. What they may do is tested in the simulation.
package commands_test

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/command"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// step is the arguments of every command here.
type step struct {
	// Mark is what the command records. Then it does what Then says: "block", "panic", "exit" or nothing.
	Mark, Then string
	// With To it sends that many steps there instead, at once or after some minutes.
	To             uint64 `json:",string"`
	Count, Minutes int
	// With Depth it sends itself Count times instead, each with one less.
	Depth int
}

const marked = command.Event[step]("mark")

// world is a node with one partition, so that all of its workspaces are neighbours.
type world struct {
	*rig.Node
	t   testing.TB
	ann *rig.User
	// blocked counts the runs that have come to block, and release ends that for good.
	blocked atomic.Int64
	release func()
}

// prepare returns a world whose node has not been started.
func prepare(t *testing.T) *world {
	gate := make(chan struct{})
	w := &world{t: t, release: sync.OnceFunc(func() { close(gate) })}
	t.Cleanup(w.release) // Only once the node has stopped.
	mark := command.New("test.Mark", command.NeedsLevel(1), func(tx *command.Tx, s step) (command.None, error) {
		marked.Emit(tx, s)
		switch s.Then {
		case "block":
			w.blocked.Add(1)
			<-gate
		case "panic":
			panic("the test asks for it")
		case "exit":
			runtime.Goexit()
		}
		return command.None{}, nil
	})
	send := command.New("test.Send", command.NeedsLevel(1), func(tx *command.Tx, s step) (command.None, error) {
		for i := range max(1, s.Count) {
			sent := step{Mark: s.Mark, Then: s.Then}
			if s.Count > 0 {
				sent.Mark = fmt.Sprint(s.Mark, i)
			}
			if s.Minutes == 0 {
				mark.Send(tx, s.To, sent)
			} else {
				mark.Send(tx, s.To, sent, command.Timer(sent.Mark, tx.Now().Add(time.Duration(s.Minutes)*time.Minute)))
			}
		}
		return command.None{}, nil
	})
	var multiply command.Typed[step, command.None]
	multiply = command.New("test.Multiply", command.NeedsLevel(1), func(tx *command.Tx, s step) (command.None, error) {
		for i := 0; i < s.Count && s.Depth > 0; i++ {
			multiply.Send(tx, tx.Workspace(), step{Count: s.Count, Depth: s.Depth - 1})
		}
		return command.None{}, nil
	})
	w.Node = rig.Prepare(t)
	w.Config.Partitions, w.Config.Commands = 1, []command.Command{mark, send, multiply}
	return w
}

func (w *world) start() *world {
	w.ann = w.Start().User("ann")
	return w
}

func (w *world) execute(as *client.Client, workspace uint64, s step) (*v1.ExecuteResponse, error) {
	return as.Execute(w.t.Context(), w.request(workspace, s))
}

func (w *world) request(workspace uint64, s step) *v1.ExecuteRequest {
	name := "test.Mark"
	switch {
	case s.To != 0:
		name = "test.Send"
	case s.Depth > 0:
		name = "test.Multiply"
	}
	return &v1.ExecuteRequest{WorkspaceId: workspace, Command: name, Args: rig.Args(w.t, s)}
}

func (w *world) run(workspace uint64, s step) {
	w.t.Helper()
	rig.Call(w.execute(w.ann.Client, workspace, s)).OK(w.t)
}

func (w *world) events(workspace uint64, only string) (found []*v1.Event) {
	w.t.Helper()
	for _, event := range rig.All(w.t,
		w.System.Events(w.t.Context(), &v1.ListEventsRequest{WorkspaceId: workspace, PageSize: 1000})) {
		if event.Type == only {
			found = append(found, event)
		}
	}
	return found
}

// marks returns what has taken effect in a workspace, in order.
func (w *world) marks(workspace uint64) []string {
	w.t.Helper()
	return rig.Map(w.events(workspace, string(marked)),
		func(event *v1.Event) string { return event.Data.Fields["Mark"].GetStringValue() })
}

// awaitMarks wants these and no more, once nothing is under way.
func (w *world) awaitMarks(workspace uint64, want ...string) {
	w.t.Helper()
	rig.Eventually(w.t, fmt.Sprint(want, " have taken effect"),
		func() bool { return len(w.marks(workspace)) >= len(want) })
	w.Settle()
	rig.Equal(w.t, w.marks(workspace), want)
}
