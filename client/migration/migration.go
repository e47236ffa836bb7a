// Package migration runs a command in every active workspace of a kind, as "tenantry command run --all" does.
package migration

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// DefaultParallel is how many workspaces are worked on at once, unless a [Plan] says otherwise.
const DefaultParallel = 8

// Workspaces are listed by name, so one list can miss a workspace that is created or renamed meanwhile. A run ends when
// some lists in a row have shown nothing to do, or else at a bound, since new workspaces may never stop coming.
const (
	quietLists = 2
	maxLists   = 6
	pageSize   = 1000
)

// Plan says what to run, and where.
type Plan struct {
	// App is "default" unless stated.
	App, Kind, Command string
	// Args may be nil. Each call in a workspace but the first also gets the cursor of the one before.
	Args     *structpb.Struct
	Parallel int
	// JournalDir, if set, keeps a file with the run's progress until it has ended without failures. A run with the
	// same token, app, kind, command and arguments goes on from there, unless Restart is set.
	JournalDir string
	Restart    bool
	// OnProgress, if set, is called after each call, by one goroutine at a time.
	OnProgress func(Progress)
}

// Progress counts workspaces.
type Progress struct {
	// Found are those of the kind that have been listed so far. DoneEarlier are those of Done that the journal had.
	Found, Done, DoneEarlier, Failed int
}

// Miss is a workspace in which the command has not run to its end.
type Miss struct {
	Workspace *v1.WorkspaceSummary
	Err       error
}

// Report says how far a run has come. Its lists are in order of id.
type Report struct {
	Progress
	Failures []Miss
	// PassedOver are those that are not active, or are unplugged.
	PassedOver []Miss
}

// run is one call of [Run].
type run struct {
	Plan
	system  *client.Client
	journal *journal

	mutex                sync.Mutex
	progress             Progress
	found, done          map[uint64]bool
	failures, passedOver map[uint64]Miss
}

// Run calls the command as System, in each workspace again for as long as its result has "more": true. A refusal ends
// only that workspace's part. The error is why the run has stopped early, or else says that there are failures. The
// report holds in either case.
func Run(ctx context.Context, system *client.Client, plan Plan) (Report, error) {
	if plan.Kind == "" || plan.Command == "" || plan.Parallel < 0 {
		return Report{}, errors.New("a migration needs a kind and a command, and Parallel must not be negative")
	}
	plan.App, plan.Parallel = cmp.Or(plan.App, "default"), cmp.Or(plan.Parallel, DefaultParallel)
	token, err := system.Token(ctx)
	if err != nil {
		return Report{}, err
	}
	r := &run{
		Plan: plan, system: system, found: map[uint64]bool{}, done: map[uint64]bool{},
		failures: map[uint64]Miss{}, passedOver: map[uint64]Miss{},
	}
	r.journal, err = openJournal(plan, token)
	if err != nil {
		return Report{}, err
	}
	err = r.visitAll(ctx)
	if err == nil && len(r.failures) > 0 {
		err = fmt.Errorf("%s has failed in %d of %d workspaces", plan.Command, len(r.failures), r.progress.Found)
	}
	isOver := err == nil
	return Report{r.progress, byID(r.failures), byID(r.passedOver)}, errors.Join(err, r.journal.close(isOver))
}

func byID(misses map[uint64]Miss) (sorted []Miss) {
	for _, id := range slices.Sorted(maps.Keys(misses)) {
		sorted = append(sorted, misses[id])
	}
	return sorted
}

func (r *run) visitAll(ctx context.Context) error {
	for lists, quiet := 0, 0; lists < maxLists && quiet < quietLists; lists++ {
		due, err := r.list(ctx)
		if err != nil {
			return err
		}
		before := r.progress
		if err := r.visit(ctx, due); err != nil {
			return err
		}
		quiet++
		if r.progress.Done > before.Done || r.progress.Failed > before.Failed {
			quiet = 0
		}
	}
	return nil
}

// list returns the workspaces that are neither done nor have failed in this run, each once.
func (r *run) list(ctx context.Context) (map[uint64]*v1.WorkspaceSummary, error) {
	due := map[uint64]*v1.WorkspaceSummary{}
	request := &v1.ListWorkspacesRequest{App: r.App, Kind: r.Kind, PageSize: pageSize}
	for workspace, err := range r.system.Workspaces(ctx, request) {
		if err != nil {
			return nil, err
		}
		id := workspace.WorkspaceId
		if !r.found[id] && r.journal.earlier[id].IsDone {
			r.done[id] = true
			r.progress.DoneEarlier++
		}
		r.found[id] = true
		if !r.done[id] && r.failures[id].Err == nil {
			due[id] = workspace
		}
		r.progress.Found, r.progress.Done = len(r.found), len(r.done)
	}
	return due, nil
}

func (r *run) visit(ctx context.Context, due map[uint64]*v1.WorkspaceSummary) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var workers sync.WaitGroup
	turns := make(chan struct{}, r.Parallel)
	for _, id := range slices.Sorted(maps.Keys(due)) {
		turns <- struct{}{}
		if ctx.Err() != nil {
			break
		}
		workers.Go(func() {
			defer func() { <-turns }()
			if err := r.migrate(ctx, due[id]); endsTheRun(err) || (err != nil && ctx.Err() != nil) {
				stop(err)
			} else {
				r.settle(Miss{due[id], err})
			}
		})
	}
	workers.Wait()
	return context.Cause(ctx)
}

// endsTheRun reports whether an error would be the same in every workspace.
func endsTheRun(err error) bool {
	return errors.Is(err, client.ErrUnreachable) || errors.Is(err, reason.TokenInvalid) || errors.Is(err, errJournal)
}

func (r *run) settle(outcome Miss) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	id := outcome.Workspace.WorkspaceId
	delete(r.passedOver, id)
	switch reason.Of(outcome.Err) {
	case reason.WorkspaceNotActive, reason.NotAWorkspace, reason.WorkspaceNotFound:
		r.passedOver[id] = outcome
	default:
		if outcome.Err == nil {
			r.done[id] = true
		} else {
			r.failures[id] = outcome
		}
	}
	r.progress.Done, r.progress.Failed = len(r.done), len(r.failures)
	r.tell()
}

// tell needs the mutex.
func (r *run) tell() {
	if r.OnProgress != nil {
		r.OnProgress(r.progress)
	}
}

// checkActive asks the workspace itself if the list says no, since the list hears of a change a little later.
func (r *run) checkActive(ctx context.Context, listed *v1.WorkspaceSummary) error {
	const active = v1.WorkspaceStatus_WORKSPACE_STATUS_ACTIVE
	if listed.Status == active {
		return nil
	}
	own, err := r.system.GetWorkspace(ctx, &v1.GetWorkspaceRequest{WorkspaceId: listed.WorkspaceId})
	if err != nil || own.Workspace.GetStatus() == active {
		return err
	}
	status := strings.TrimPrefix(own.Workspace.GetStatus().String(), "WORKSPACE_STATUS_")
	return reason.WorkspaceNotActive.Errorf("its status is %s", strings.ToLower(status))
}
