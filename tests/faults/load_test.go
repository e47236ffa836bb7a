package faults_test

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// load is callers at work on a few workspaces, each watched, with a history of all that they do.
type load struct {
	*history
	*fleet
	ann, bob   *rig.User
	workspaces []uint64
	serial     atomic.Int64

	stopCalls, stopWatches context.CancelFunc
	calling, watching      sync.WaitGroup
}

// newLoad sets the workspaces up and watches them. Nobody calls until start.
func newLoad(f *fleet) *load {
	return newLoadOn(f, func(ann *rig.User) (workspaces []uint64) {
		for i := range 4 {
			workspaces = append(workspaces, ann.Workspace(fmt.Sprint("Workspace ", i)))
		}
		return workspaces
	})
}

func newLoadOn(f *fleet, create func(owner *rig.User) (workspaces []uint64)) *load {
	l := &load{history: newHistory(), fleet: f, stopCalls: func() {}}
	name := strings.ToLower(rand.Text())
	l.ann, l.bob = f.User("ann-"+name), f.User("bob-"+name)
	ctx, cancel := context.WithCancel(f.t.Context())
	l.stopWatches = cancel
	l.workspaces = create(l.ann)
	for _, workspace := range l.workspaces {
		l.ann.Item(workspace, firstName)
		l.watching.Go(func() { l.watch(ctx, workspace) })
	}
	f.t.Cleanup(func() {
		l.stopCalls()
		l.stopWatches()
		l.calling.Wait()
		l.watching.Wait()
	})
	return l
}

func (l *load) watch(ctx context.Context, workspace uint64) {
	for event, err := range l.ann.Watch(ctx, &v1.WatchEventsRequest{WorkspaceId: workspace}) {
		if err != nil {
			if ctx.Err() == nil {
				l.t.Errorf("a watch has ended: %v", err)
			}
			return
		}
		l.mutex.Lock()
		l.watched[workspace] = append(l.watched[workspace], event)
		l.mutex.Unlock()
	}
}

func (l *load) start(seed uint64) {
	ctx, cancel := context.WithCancel(l.t.Context())
	l.stopCalls = cancel
	work := func(worker int, do func(random *mathrand.Rand, workspace uint64)) {
		l.calling.Go(func() {
			random := mathrand.New(mathrand.NewPCG(seed, uint64(worker)))
			// The pace keeps the history small enough to check.
			for pace := time.Tick(20 * time.Millisecond); ctx.Err() == nil; <-pace {
				do(random, l.workspaces[random.IntN(len(l.workspaces))])
			}
		})
	}
	for i, slot := range slices.Concat(l.slots, l.slots) {
		direct := l.direct(slot, l.token)
		work(i, func(random *mathrand.Rand, workspace uint64) {
			l.once(direct, workspace, []verb{rename, read, read, peek, add}[random.IntN(5)])
		})
	}
	work(100, func(random *mathrand.Rand, workspace uint64) { l.regrant(workspace, random.IntN(2) == 0) })
	work(101, func(random *mathrand.Rand, workspace uint64) {
		if random.IntN(5) == 0 {
			l.createAndDeactivate(workspace)
		}
	})
}

// once makes one attempt at one node.
func (l *load) once(as *client.Client, workspace uint64, what verb) outcome {
	ctx, cancel := context.WithTimeout(l.t.Context(), 2*time.Second)
	defer cancel()
	return l.record(workspace, what, func() (name string, err error) {
		name = fmt.Sprint("name ", l.serial.Add(1))
		switch what {
		case rename:
			_, err = as.UpdateItem(ctx, &v1.UpdateItemRequest{WorkspaceId: workspace, ItemId: 1, Name: &name})
		case add:
			_, err = as.CreateItem(ctx, &v1.CreateItemRequest{WorkspaceId: workspace, Name: name})
		default:
			if what == peek {
				as = as.As(l.bob.Bearer)
			}
			var found *v1.GetItemResponse
			found, err = as.GetItem(ctx, &v1.GetItemRequest{WorkspaceId: workspace, ItemId: 1})
			name = found.GetItem().GetName()
		}
		return name, err
	})
}

// regrant, like createAndDeactivate, lets the SDK retry and fail over.
func (l *load) regrant(workspace uint64, granting bool) {
	toBob := &v1.Grant{Grantee: &v1.Grant_Login{Login: l.bob.Login}, Level: new(int32(16))}
	l.record(workspace, map[bool]verb{true: grant, false: revoke}[granting], func() (_ string, err error) {
		if granting {
			_, err = l.ann.SetGrant(l.t.Context(), &v1.SetGrantRequest{WorkspaceId: workspace, Grant: toBob})
		} else {
			_, err = l.ann.RemoveGrant(l.t.Context(), &v1.RemoveGrantRequest{WorkspaceId: workspace, Grant: toBob})
		}
		return "", err
	})
}

func (l *load) createAndDeactivate(parent uint64) {
	name := fmt.Sprint("child ", l.serial.Add(1))
	var created *v1.CreateWorkspaceResponse
	if l.record(parent, create, func() (_ string, err error) {
		created, err = l.ann.CreateWorkspace(l.t.Context(),
			&v1.CreateWorkspaceRequest{ParentId: parent, Name: name, Wait: true})
		return name, err
	}) == succeeded {
		l.record(parent, deactivate, func() (string, error) {
			_, err := l.ann.DeactivateWorkspace(l.t.Context(),
				&v1.DeactivateWorkspaceRequest{WorkspaceId: created.Child.WorkspaceId})
			return name, err
		})
	}
}

// finish stops the callers, and checks the history against what the cluster holds.
func (l *load) finish() (err error) {
	l.stopCalls()
	l.calling.Wait()
	l.Verify()
	ctx, endings := l.t.Context(), map[uint64]ending{}
	for _, workspace := range l.workspaces {
		end := ending{
			rig.All(l.t, l.ann.Events(ctx, &v1.ListEventsRequest{WorkspaceId: workspace, PageSize: 1000})),
			rig.All(l.t, l.ann.Items(ctx, &v1.ListItemsRequest{WorkspaceId: workspace, PageSize: 1000})),
			rig.All(l.t, l.ann.Children(ctx, &v1.ListChildWorkspacesRequest{ParentId: workspace})),
		}
		endings[workspace] = end
		rig.Eventually(l.t, "the watch has caught up", func() bool {
			l.mutex.Lock()
			defer l.mutex.Unlock()
			return len(l.watched[workspace]) >= len(end.events)
		})
	}
	l.stopWatches()
	l.watching.Wait()
	for workspace, end := range endings {
		if violation := l.check(workspace, end); violation != nil {
			err = errors.Join(err, fmt.Errorf("workspace %d: %w", workspace, violation))
		}
	}
	return err
}

// keepOnFailure saves the seed, the history, and every node's log and view of the cluster where they outlive the test.
func (l *load) keepOnFailure(seed uint64) {
	if !l.t.Failed() {
		return
	}
	directory := rig.Call(os.MkdirTemp("", fmt.Sprintf("tenantry-faults-seed-%d-", seed))).OK(l.t)
	l.mutex.Lock()
	defer l.mutex.Unlock()
	err := os.WriteFile(filepath.Join(directory, "history.json"),
		rig.Call(json.MarshalIndent(l.calls, "", " ")).OK(l.t), 0o600)
	for _, m := range l.everybody {
		err = errors.Join(err, os.WriteFile(filepath.Join(directory, m.id+".log"), []byte(m.Log()), 0o600))
		ctx, cancel := context.WithTimeout(l.t.Context(), 3*time.Second)
		if status, unanswered := l.direct(m.API, l.token).
			GetClusterStatus(ctx, &v1.GetClusterStatusRequest{}); unanswered == nil {
			err = errors.Join(err,
				os.WriteFile(filepath.Join(directory, m.id+".json"), []byte(protojson.Format(status)), 0o600))
		}
		cancel()
	}
	l.t.Logf("seed %d: the history and the logs are in %s (%v)", seed, directory, err)
}
