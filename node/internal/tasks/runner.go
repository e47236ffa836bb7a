// Package tasks runs an application's tasks, outside the actors.
//
// It is not API.
package tasks

import (
	"cmp"
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/metrics"
)

const (
	// A node runs this many tasks at once, and those of one root's workspaces only while they have fewer than are free.
	maxRunning = 512
	// The clock can be set, so a line whose next turn has not come is looked at this often.
	clockLook = 250 * time.Millisecond
	// A workspace that has refused a claim, as on a full disk, is passed over for this long.
	refusedPause = time.Second
	// A node that stops waits this long for its attempts to end, and to report them.
	stopPatience = 2 * time.Second
)

// Config is what a [Runner] works with.
type Config struct {
	Commands content.Commands
	Monitor  *metrics.Commands
	Logger   *slog.Logger
	// Tracer is nil unless the node records traces.
	Tracer *tracing.Tracer
	// Now is the clock of the rules.
	Now func() time.Time
}

// Runner is one node's. An attempt goes on when its partition's leadership moves away.
type Runner struct {
	Config
	slots share.Pool
	// attempting ends when the node stops, and reporting a little later.
	attempting, reporting         context.Context
	stopAttempting, stopReporting context.CancelFunc
	attempts                      sync.WaitGroup

	mutex sync.Mutex
	// freed is closed and replaced whenever a workspace that has been passed over may have its turn.
	freed    chan struct{}
	claiming map[rules.WorkspaceID]bool
}

// New returns a runner.
func New(config Config) *Runner {
	r := &Runner{Config: config, freed: make(chan struct{}), claiming: map[rules.WorkspaceID]bool{}}
	r.slots.Limit = maxRunning
	r.attempting, r.stopAttempting = context.WithCancel(context.Background())
	r.reporting, r.stopReporting = context.WithCancel(context.Background())
	return r
}

// Running returns how many functions are running, with those that have been given up and have not returned.
func (r *Runner) Running() int { return r.slots.Total() }

// Close cancels the attempts. Unless it is abrupt, it reports them, so that none waits for its lease to end.
func (r *Runner) Close(isAbrupt bool) {
	if isAbrupt {
		r.stopReporting()
	}
	r.mutex.Lock()
	r.stopAttempting()
	r.mutex.Unlock()
	patience := time.AfterFunc(stopPatience, r.stopReporting)
	r.attempts.Wait()
	patience.Stop()
	r.stopReporting()
}

// Run gives a partition's workspaces their turns until the context ends.
func (r *Runner) Run(ctx context.Context, line *actors.TaskLine) {
	hasWarned := false
	for ctx.Err() == nil {
		r.mutex.Lock()
		freed := r.freed
		r.mutex.Unlock()
		begun := time.Now()
		found := r.round(line)
		if found.isHeld && !hasWarned {
			hasWarned = true
			r.Logger.Warn(`tasks are waiting, and a restored cluster runs none until "tenantry task resume"`)
		}
		if found.passedOver == 0 {
			freed = nil
		}
		var look <-chan time.Time
		if !found.next.IsZero() {
			look = time.After(min(clockLook, found.next.Sub(r.Now())))
		}
		const many, restFactor = 100, 4
		if found.passedOver > many { // Or one tenant's long line would be read again for each task that ends.
			time.Sleep(min(restFactor*time.Since(begun), clockLook))
		}
		select {
		case <-line.Changed():
		case <-freed:
		case <-look:
		case <-ctx.Done():
		}
	}
}

// roundEnd is what a round has left in its line.
type roundEnd struct {
	// passedOver counts the turns that have come, and could not be served.
	passedOver int
	// next is the time of the first that has not come, if any.
	next   time.Time
	isHeld bool
}

func (r *Runner) round(line *actors.TaskLine) (end roundEnd) {
	now := r.Now().UnixMicro()
	// A failure to read is damage, which ends the term.
	_ = line.Visit(func(turn actors.TaskTurn) bool {
		switch {
		case line.IsHeld():
			end.isHeld = true
			return false
		case turn.At > now:
			end.next = time.UnixMicro(turn.At)
			return false
		}
		if hasBegun := r.begin(line, turn); !hasBegun {
			end.passedOver++
		}
		return r.slots.Total() < maxRunning || end.passedOver == 0
	})
	return end
}

func (r *Runner) begin(line *actors.TaskLine, turn actors.TaskTurn) (hasBegun bool) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.claiming[turn.Workspace] || r.attempting.Err() != nil {
		return false
	}
	payer := share.Payer(cmp.Or(turn.Root, uint64(turn.Workspace)))
	if hasRoom := r.slots.Take(1, payer); !hasRoom {
		return false
	}
	r.claiming[turn.Workspace] = true
	r.attempts.Go(func() { r.serve(line, turn, payer) })
	return true
}

// serve claims a task and attempts it. The slot stays taken for as long as the task's function runs.
func (r *Runner) serve(line *actors.TaskLine, turn actors.TaskTurn, payer share.Payer) {
	claimed, err := actors.Change[*record.ClaimedTask](r.reporting, line, turn.Workspace,
		&record.ClaimTask{TurnAt: turn.At})
	if err != nil {
		pause(r.attempting, refusedPause)
	}
	r.free(func() { delete(r.claiming, turn.Workspace) })
	release := func() { r.free(func() { r.slots.Add(-1, payer) }) }
	if claimed.GetTask() == nil {
		release()
	} else {
		attempt{r, line, turn.Workspace, claimed}.run(release)
	}
	if err != nil { // Its turn is still there, and may have been its line's last.
		line.Wake()
	}
}

func (r *Runner) free(change func()) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	change()
	close(r.freed)
	r.freed = make(chan struct{})
}

func pause(ctx context.Context, length time.Duration) {
	select {
	case <-time.After(length):
	case <-ctx.Done():
	}
}
