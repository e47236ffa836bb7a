package actors

import (
	"log/slog"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
)

const (
	// A backup holds its partition for twice as long as this.
	longestCommand = rules.LongestCommand
	blockedLook    = 20 * time.Millisecond
	// The log names a workspace whose commands are refused for their backlog no more often than this.
	backlogWarningPause = time.Minute
)

// supervise is the rules.Supervisor. The actor waits for the command, however long it takes, unless that would hold up
// a backup or the end of the term. It runs no other while one that it has given up is still running.
func (h *activationHandle) supervise(name string, run func()) error {
	host := h.owner.host
	if h.blocked.Load() != nil {
		return rules.ErrBlocked
	}
	ended, begun := make(chan error, 1), time.Now()
	var took time.Duration // Without the waits for a goroutine, before and after.
	host.workers.Schedule(func() {
		running := time.Now()
		logger := func() *slog.Logger { return host.config.Logger.With("command", name, "workspace", h.id) }
		rules.RunCommand(logger, run, func(outcome error) {
			took = time.Since(running)
			ended <- outcome
		})
	})
	look := time.NewTimer(longestCommand)
	defer look.Stop()
	select {
	case err := <-ended:
		h.meter.AddTime(took)
		return err
	case <-look.C:
		h.meter.AddTime(longestCommand)
	}
	h.blocked.Store(&blockedCommand{name: name, since: begun})
	host.config.Logger.Warn("a command is blocked, and its workspace waits", "command", name, "workspace", h.id)
	for !h.owner.isHeldOrEnded() {
		look.Reset(blockedLook)
		select {
		case err := <-ended:
			h.blocked.Store(nil)
			return err
		case <-look.C:
		}
	}
	h.blocked.Store(&blockedCommand{name: name, since: begun, isGivenUp: true})
	go func() {
		<-ended // Its caller has had ErrBlocked, and a panic has been logged.
		h.blocked.Store(nil)
	}()
	return rules.ErrBlocked
}

func (r *partitionHost) isHeldOrEnded() bool {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	return r.holds > 0 || r.closed
}
