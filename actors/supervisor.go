package actors

import (
	"fmt"
	"runtime/debug"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
)

const (
	// A command that runs for longer than this counts as blocked. A backup holds its partition for twice as long.
	longestCommand = time.Second
	blockedLook    = 20 * time.Millisecond
	// The log names a workspace whose commands are refused for their backlog no more often than this.
	backlogWarningPause = time.Minute
)

type blockedCommand struct {
	name  string
	since time.Time
	// isGivenUp says that the actor no longer waits for it.
	isGivenUp bool
}

func (b *blockedCommand) String() string {
	return fmt.Sprintf("the command %s has been running for %s, and must not block",
		b.name, time.Since(b.since).Round(time.Second))
}

// supervise is the rules.Supervisor. The actor waits for the command, however long it takes, unless that would hold up
// a backup or the end of the term. It runs no other while one that it has given up is still running.
func (a *activation) supervise(name string, run func()) error {
	if a.blocked.Load() != nil {
		return rules.ErrBlocked
	}
	ended, begun := make(chan error, 1), time.Now()
	a.host.workers.Schedule(func() {
		outcome := rules.ErrPanicked // Also if it ends its goroutine.
		defer func() {
			if cause := recover(); outcome != nil {
				a.host.config.Logger.Error("a command has panicked", "command", name, "workspace", a.id, "cause", cause,
					"stack", string(debug.Stack()))
			}
			ended <- outcome
		}()
		run()
		outcome = nil
	})
	look := time.NewTimer(longestCommand)
	defer look.Stop()
	select {
	case err := <-ended:
		return err
	case <-look.C:
	}
	a.blocked.Store(&blockedCommand{name: name, since: begun})
	a.host.config.Logger.Warn("a command is blocked, and its workspace waits", "command", name, "workspace", a.id)
	for !a.owner.isHeldOrEnded() {
		look.Reset(blockedLook)
		select {
		case err := <-ended:
			a.blocked.Store(nil)
			return err
		case <-look.C:
		}
	}
	a.blocked.Store(&blockedCommand{name: name, since: begun, isGivenUp: true})
	go func() {
		<-ended //nolint:errcheck // Its caller has had ErrBlocked, and a panic has been logged.
		a.blocked.Store(nil)
	}()
	return rules.ErrBlocked
}

func (r *partitionHost) isHeldOrEnded() bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.holds > 0 || r.closed
}

// limitBacklog is the rules.BacklogLimit. The command's goroutine calls it while the actor waits.
func (a *activation) limitBacklog(backlog rules.CommandBacklog) error {
	unposted := a.open.commands
	if a.inFlight != nil {
		unposted += a.inFlight.commands
	}
	refusal := a.owner.outbox.backlog.checkCommand(a.id, backlog, unposted)
	if refusal != nil && time.Since(a.warned) > backlogWarningPause {
		a.warned = time.Now()
		a.host.config.Logger.Warn("a command is refused, since its workspace has too many waiting",
			"command", backlog.Command, "workspace", a.id, "error", refusal)
	}
	return refusal
}
