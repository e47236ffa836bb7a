package repair_test

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const partitions = 4

// history is backups of one cluster at several moments, and what is known of the calls that it took.
type history struct {
	moments []moment
	// doomed says of each workspace that was ever ready whether the calls have destroyed it.
	doomed map[uint64]bool
}

type moment struct {
	*contents
	// items counts those of each workspace.
	items map[uint64]int
}

// workload makes random calls as System. Many are refused, which is as good as any other outcome.
type workload struct {
	t       *testing.T
	node    *rig.Node
	random  *rand.Rand
	stalled atomic.Bool
	apps    []string
	logins  []login
	places  []place
	items   map[uint64]int
}

type login struct {
	app, name string
	profile   uint64
}

// place is a workspace, or a profile.
type place struct {
	id  uint64
	app string
}

func pick[Element any](w *workload, from []Element) Element { return from[w.random.IntN(len(from))] }

func (w *workload) call(method, format string, args ...any) bool {
	_, err := rig.Invoke(w.t.Context(), w.node.System, method, fmt.Sprintf(format, args...))
	return w.succeeded(err)
}

func (w *workload) succeeded(err error) bool {
	if _, isRefusal := errors.AsType[*reason.Error](err); !isRefusal || errors.Is(err, reason.Internal) {
		rig.Check(w.t, err)
	}
	return err == nil
}

func (w *workload) loginOf(app string) login {
	for {
		if found := pick(w, w.logins); found.app == app {
			return found
		}
	}
}

func (w *workload) addLogin(app string) {
	name, wait := fmt.Sprint("login", w.random.IntN(16)), !w.stalled.Load()
	created, err := w.node.System.CreateLogin(w.t.Context(), &v1.CreateLoginRequest{App: app, Login: name, Wait: wait})
	if w.succeeded(err) && wait {
		w.logins = append(w.logins, login{app, name, created.Login.WorkspaceId})
		w.places = append(w.places, place{created.Login.WorkspaceId, app})
	}
}

func (w *workload) addApp(name string) {
	rig.Call(w.node.System.PutApp(w.t.Context(),
		&v1.PutAppRequest{App: &v1.App{Name: name, RootTransfer: v1.RootTransfer_ROOT_TRANSFER_SYSTEM,
			Kinds: []*v1.Kind{
				{Name: "Strict", Schema: rig.Data(w.t, `{"type": "object", "required": ["size"]}`)},
			}}})).OK(w.t)
	w.apps = append(w.apps, name)
	w.addLogin(name)
}

func (w *workload) addWorkspace(parent place, root login) {
	// Few names, so that those of destroyed workspaces are used again.
	if w.random.IntN(3) == 0 { // Such a one moves with its root.
		parent.id = root.profile
	}
	request := &v1.CreateWorkspaceRequest{
		ParentId: parent.id, Root: root.name, Name: fmt.Sprint("W", w.random.IntN(3)), Wait: !w.stalled.Load(),
	}
	if w.random.IntN(8) == 0 {
		request.Kind = "Strict" // It fails, until it is regenerated.
	}
	if created, err := w.node.System.CreateWorkspace(w.t.Context(), request); w.succeeded(err) && request.Wait {
		w.places = append(w.places, place{created.Child.WorkspaceId, parent.app})
	}
}

// renameOrTransfer uses few names, so that partitions of different moments give one to two logins.
func (w *workload) renameOrTransfer(at place, who login) {
	switch name := fmt.Sprint("login", w.random.IntN(16)); w.random.IntN(3) {
	case 0:
		if w.call("RenameLogin", `{"app": %q, "login": %q, "newLogin": %q}`, at.app, who.name, name) {
			w.logins[slices.Index(w.logins, who)].name = name
		}
	case 1:
		w.call("RenameWorkspace", `{"workspaceId": %d, "name": "W%d"}`, at.id, w.random.IntN(3))
	default:
		w.call("AddMember", `{"workspaceId": %d, "login": %q, "role": "ROLE_READ"}`, at.id, who.name)
		w.call("TransferRoot", `{"workspaceId": %d, "login": %q}`, at.id, who.name)
	}
}

func (w *workload) step() {
	at := pick(w, w.places)
	if w.random.IntN(2) == 0 { // Recent workspaces are those that partitions disagree on.
		at = pick(w, w.places[max(0, len(w.places)-6):])
	}
	who, flows := w.loginOf(at.app), !w.stalled.Load()
	member := fmt.Sprintf(`"workspaceId": %d, "login": %q`, at.id, who.name)
	prefer := func() {
		w.call("SetPreferredWorkspace", `{"profileId": %d, "workspaceId": %d}`, who.profile, at.id)
	}
	switch roll := w.random.IntN(125); {
	case roll >= 100 && flows: // These always wait.
		w.renameOrTransfer(at, who)
	case roll >= 100:
	case roll < 8:
		w.addLogin(pick(w, w.apps))
	case roll < 34:
		w.addWorkspace(at, who)
	case roll < 46:
		if w.call("CreateItem", `{"workspaceId": %d, "name": "Item"}`, at.id) {
			w.items[at.id]++
		}
	case roll < 60:
		w.call("AddMember", `{%s, "role": %q}`, member, pick(w, []string{"ROLE_READ", "ROLE_ADMIN"}))
		prefer()
	case roll < 66:
		if subjects := w.node.Inspect(at.id).Subjects; len(subjects) > 0 {
			w.call("RemoveMember", `{"workspaceId": %d, "login": %q}`, at.id, pick(w, subjects).Login)
		}
	case roll < 72:
		w.call("SetGrant", `{"workspaceId": %d, "grant": {"login": %q, "level": 64}}`, at.id, who.name)
		prefer()
	case roll < 77:
		w.call("DeactivateWorkspace", `{"workspaceId": %d, "recursive": %t, "wait": %t}`, at.id, roll%2 == 0, flows)
	case roll < 83:
		w.call("ReactivateWorkspace", `{"workspaceId": %d, "wait": %t}`, at.id, flows)
	case roll < 85:
		w.call("UnplugWorkspace", `{"workspaceId": %d}`, at.id)
	case roll < 92 && flows: // These always wait.
		w.call("RegenerateWorkspace", `{"workspaceId": %d, "initData": {"size": 1}}`, at.id)
		w.call("PlugWorkspace", `{"workspaceId": %d}`, at.id)
	default:
		w.call("DestroyWorkspace", `{"workspaceId": %d, "force": true, "wait": %t}`, at.id, flows)
	}
}

func runWorkload(t *testing.T, seed uint64) *history {
	w := &workload{t: t, node: rig.Prepare(t), random: rand.New(rand.NewPCG(seed, 0)), items: map[uint64]int{}}
	w.node.Config.Partitions, w.node.Tuning.WrapDelivery = partitions, rig.StallWhile(w.stalled.Load)
	defer w.node.Start().Stop()
	w.addApp("default")
	h := &history{doomed: map[uint64]bool{}}
	for phase := range 8 {
		if phase == 3 {
			w.addApp("late")
		}
		for step := range 50 {
			w.stalled.Store(phase%2 == 1 && step >= 30) // So every other backup has pending messages.
			w.step()
		}
		items := map[uint64]int{}
		for _, at := range w.places {
			items[at.id] = w.items[at.id]
		}
		h.moments = append(h.moments, moment{backUp(t, w.node), items})
		w.stalled.Store(false)
		w.node.Settle()
	}
	w.node.Verify()
	for _, at := range w.places {
		h.doomed[at.id] = w.node.Inspect(at.id).Workspace == nil
	}
	return h
}
