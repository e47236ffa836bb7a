package faults_test

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

type verb string

const (
	rename     verb = "rename"     // The workspace's first item.
	read       verb = "read"       // That item, as System.
	peek       verb = "peek"       // That item, as bob, who may or may not have a grant.
	grant      verb = "grant"      // To bob.
	revoke     verb = "revoke"     // From bob.
	add        verb = "add"        // Another item.
	create     verb = "create"     // A child.
	deactivate verb = "deactivate" // A child.
)

type outcome string

const (
	succeeded outcome = "succeeded"
	failed    outcome = "failed"
	unknown   outcome = "unknown"
)

// call is one line of a history. Name is what it wrote, or what it saw.
type call struct {
	Workspace  uint64
	Verb       verb
	Name       string
	Outcome    outcome
	Error      string `json:",omitempty"`
	Start, End int64
}

type history struct {
	begun time.Time
	mutex sync.Mutex
	calls []call
	// watched is what each workspace's watcher has been told.
	watched map[uint64][]*v1.Event
}

func newHistory() *history { return &history{begun: time.Now(), watched: map[uint64][]*v1.Event{}} }

// record makes a call. A refusal is the only failure that is sure to have changed nothing.
func (h *history) record(workspace uint64, what verb, do func() (name string, err error)) outcome {
	c := call{Workspace: workspace, Verb: what, Outcome: succeeded, Start: int64(time.Since(h.begun))}
	var err error
	c.Name, err = do()
	if err != nil {
		c.Outcome, c.Error = failed, string(reason.Of(err))
		if c.Error == "" || errors.Is(err, reason.PartitionUnavailable) {
			c.Outcome = unknown
		}
	}
	c.End = int64(time.Since(h.begun))
	h.mutex.Lock()
	defer h.mutex.Unlock()
	h.calls = append(h.calls, c)
	return c.Outcome
}

// register is what the calls to one workspace must look like a sequence of changes to.
type register struct {
	name    string
	granted bool
}

const firstName = "first"

var registerModel = porcupine.Model{
	Init: func() any { return register{name: firstName} },
	Step: func(state, input, _ any) (bool, any) {
		r, c := state.(register), input.(call)
		switch {
		case c.Verb == rename:
			r.name = c.Name
		case c.Verb == grant || c.Verb == revoke:
			r.granted = c.Verb == grant
		case c.Outcome == failed:
			return !r.granted, r
		default:
			return c.Name == r.name && (r.granted || c.Verb == read), r
		}
		return true, r
	},
}

// ending is what a workspace holds once everything has settled.
type ending struct {
	events   []*v1.Event
	items    []*v1.Item
	children []*v1.ChildWorkspace
}

func (h *history) check(workspace uint64, end ending) error {
	calls := slices.DeleteFunc(slices.Clone(h.calls), func(c call) bool { return c.Workspace != workspace })
	return errors.Join(checkWrites(calls, end), checkLinearizable(calls, end.events),
		checkWatch(h.watched[workspace], end.events))
}

// checkWrites wants every acknowledged write there once, no other twice, and no refusal that the calls gave no cause
// for.
func checkWrites(calls []call, end ending) (err error) {
	found := map[verb]map[string]int{rename: {}, add: {}, create: {}, deactivate: {}}
	for _, event := range end.events {
		if event.Type == "item-update" {
			found[rename][event.Data.Fields["name"].GetStringValue()]++
		}
	}
	for _, item := range end.items {
		found[add][item.Name]++
	}
	for _, child := range end.children {
		if child.WorkspaceId == 0 || child.Error != "" {
			err = errors.Join(err, fmt.Errorf("the creation of %s has not ended well", child.Name))
		}
		found[create][child.Name]++
		if !child.IsActive {
			found[deactivate][child.Name]++
		}
	}
	for _, c := range calls {
		counts, isWrite := found[c.Verb]
		switch count := counts[c.Name]; {
		case c.Outcome == failed && (c.Verb != peek || c.Error != string(reason.WorkspaceNotFound)):
			err = errors.Join(err, fmt.Errorf("refused for no cause: %+v", c))
		case isWrite && (count > 1 || (count == 0 && c.Outcome == succeeded)):
			err = errors.Join(err, fmt.Errorf("there %d times: %+v", count, c))
		}
	}
	return err
}

func checkLinearizable(calls []call, events []*v1.Event) error {
	// The events tell which renames of unknown outcome have happened, and before which acknowledged one.
	renames, latestEnd := map[string]call{}, map[string]int64{}
	for _, c := range calls {
		if c.Verb == rename {
			renames[c.Name] = c
		}
	}
	bound := int64(math.MaxInt64)
	for _, event := range slices.Backward(events) {
		if c, is := renames[event.Data.Fields["name"].GetStringValue()]; is {
			latestEnd[c.Name] = bound
			if c.Outcome == succeeded {
				bound = min(bound, c.End)
			}
		}
	}
	var operations []porcupine.Operation
	for _, c := range calls {
		end, happened := latestEnd[c.Name]
		switch isGrant := c.Verb == grant || c.Verb == revoke; {
		case c.Outcome != unknown && (isGrant || c.Verb == rename || c.Verb == read || c.Verb == peek):
			end = c.End
		case c.Outcome == unknown && isGrant:
			end = math.MaxInt64
		case c.Verb != rename || !happened:
			continue
		}
		operations = append(operations, porcupine.Operation{Input: c, Call: c.Start, Return: max(end, c.Start)})
	}
	if verdict := porcupine.CheckOperationsTimeout(registerModel, operations, 2*time.Minute); verdict != porcupine.Ok {
		return fmt.Errorf("not linearizable (%s)", verdict)
	}
	return nil
}

func checkWatch(watched, events []*v1.Event) error {
	for i, event := range events {
		if event.Revision != uint64(i+1) || i >= len(watched) || !proto.Equal(event, watched[i]) {
			return fmt.Errorf("the watch and the history part at revision %d", i+1)
		}
	}
	return nil
}

func TestTheChecksCanFail(t *testing.T) {
	renamed := func(revision uint64) *v1.Event {
		return &v1.Event{Revision: revision, Type: "item-update", Data: rig.Data(t, `{"name": "a"}`)}
	}
	write := call{Verb: rename, Name: "a", Outcome: succeeded, Start: 1, End: 2}
	once, twice := []*v1.Event{renamed(1)}, []*v1.Event{renamed(1), renamed(2)}
	rig.Check(t, errors.Join(checkWrites([]call{write}, ending{events: once}), checkLinearizable([]call{write}, once),
		checkWatch(twice, twice)))
	for fault, err := range map[string]error{
		"a lost write":    checkWrites([]call{write}, ending{}),
		"a doubled write": checkWrites([]call{write}, ending{events: twice}),
		"a stale read": checkLinearizable([]call{
			write, {Verb: read, Name: firstName, Outcome: succeeded, Start: 3, End: 4},
		}, once),
		"a read by a stranger": checkLinearizable([]call{
			{Verb: peek, Name: firstName, Outcome: succeeded, Start: 3, End: 4},
		}, nil),
		"a gap in a watch":    checkWatch(twice[1:], twice),
		"a repeat in a watch": checkWatch(append(once, twice...), twice),
	} {
		if err == nil {
			t.Errorf("%s passes", fault)
		}
	}
}
