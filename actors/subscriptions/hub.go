package subscriptions

import (
	"log/slog"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/live"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	// A round takes no further subscription after this long, so that its results leave and its view stays fresh.
	longestRound = 20 * time.Millisecond
	// After a round, a hub rests for as long as that has taken, and for this at least. Commits meanwhile share the
	// next.
	shortestRest = 2 * time.Millisecond
	// More written keys than this are not kept. Everything is run again then.
	maxWritten = 100_000
)

// hub is the subscriptions to one workspace. It has a goroutine only while it has work.
type hub struct {
	id rules.WorkspaceID
	// These are for its goroutine.
	workspace *live.Workspace
	lastRun   time.Duration
	// isBlocked says that a command is running, which may have been given up.
	isBlocked atomic.Bool

	// These are guarded by the leader's mutex.
	news      news
	due       time.Time
	isWorking bool
}

// news is what has happened since a hub has last looked.
type news struct {
	written        [][]byte
	isOverrun      bool
	added, removed []*live.Subscription
}

func (n *news) note(key []byte) {
	n.isOverrun = n.isOverrun || len(n.written) == maxWritten
	if !n.isOverrun {
		n.written = append(n.written, key)
	}
}

func (n *news) isEmpty() bool { return len(n.written)+len(n.added)+len(n.removed) == 0 }

func (n news) tell(workspace *live.Workspace) {
	for _, key := range n.written {
		workspace.Touch(rules.Key(key))
	}
	if n.isOverrun {
		workspace.TouchAll()
	}
	for _, added := range n.added {
		workspace.Add(added)
	}
	for _, removed := range n.removed {
		workspace.Remove(removed)
	}
}

func (l *Leader) hubOf(id rules.WorkspaceID) *hub {
	if l.hubs[id] == nil {
		l.hubs[id] = &hub{id: id, workspace: live.NewWorkspace(id, &l.config.Shares.memory)}
	}
	return l.hubs[id]
}

func (l *Leader) wake(h *hub) {
	if !h.isWorking {
		h.isWorking = true
		l.working.Go(func() { l.work(h) })
	}
}

func (l *Leader) takeNews(h *hub) (taken news) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	taken, h.news = h.news, news{}
	return taken
}

func (l *Leader) work(h *hub) {
	for goesOn := true; goesOn; goesOn = l.goesOn(h) {
		l.takeNews(h).tell(h.workspace)
		h.workspace.Expire(l.config.Now())
		if h.workspace.HasWork() {
			begun := time.Now()
			l.round(h)
			select {
			case <-time.After(max(shortestRest, min(time.Since(begun), time.Second))):
			case <-l.ended:
			}
		}
	}
}

// goesOn reports whether a hub has more to do, and else lets go of it.
func (l *Leader) goesOn(h *hub) bool {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.isClosed {
		h.workspace.RemoveAll()
		return false
	}
	h.isWorking, h.due = !h.news.isEmpty() || h.workspace.HasWork(), h.workspace.Due()
	if !h.isWorking && h.workspace.IsEmpty() {
		delete(l.hubs, h.id)
	}
	return h.isWorking
}

// round refreshes subscriptions on a view that has exactly the writes which the hub has heard of.
func (l *Leader) round(h *hub) {
	var latest news
	state, release, err := l.config.Pin(h.id, func() { latest = l.takeNews(h) })
	defer release()
	latest.tell(h.workspace)
	env := l.config.Env(h.id)
	env.Supervise = func(name string, run func()) error { return l.supervise(h, name, run) }
	tx := rules.View(state, env)
	revision := tx.Revision()
	if _, unread := tx.Effects(); err != nil || unread != nil { // That is damage, which ends the term.
		return
	}
	view := live.View{
		State: state, Revision: revision, Now: env.Now,
		Decide: func(state rules.State, request *record.Request, body proto.Message) (proto.Message, error) {
			return l.decide(h, func() (rules.Decision, error) {
				return l.config.Rules.Decide(state, env, request, body)
			})
		},
	}
	deadline := time.Now().Add(longestRound)
	l.publish(h.workspace.Refresh(view, func() bool { return time.Now().Before(deadline) }))
}

var (
	errFailed = reason.Internal.Errorf("the node failed to run this query; its log says why")
	errEnded  = reason.PartitionUnavailable.Errorf("the node no longer leads the workspace's partition")
)

// decide waits for a turn, and turns a fault into a refusal.
func (l *Leader) decide(h *hub, rule func() (rules.Decision, error)) (proto.Message, error) {
	endTurn, hasTurn := l.config.Shares.awaitTurn(h.lastRun, l.ended)
	if !hasTurn {
		return nil, errEnded
	}
	begun := time.Now()
	decision, err := rules.Guarded(rule)
	h.lastRun = time.Since(begun)
	endTurn()
	if err != nil && reason.Of(err) == "" {
		l.config.Logger.Error("a live query failed", "workspace", h.id, "error", err)
		return nil, errFailed
	}
	return decision.Answer, err
}

// supervise is the rules.Supervisor. It gives a command up after a while, and runs no other until that has ended.
func (l *Leader) supervise(h *hub, name string, run func()) error {
	if h.isBlocked.Load() {
		return rules.ErrBlocked
	}
	h.isBlocked.Store(true)
	ended := make(chan error, 1)
	logger := func() *slog.Logger { return l.config.Logger.With("command", name, "workspace", h.id) }
	go rules.RunCommand(logger, run, func(outcome error) {
		h.isBlocked.Store(false)
		ended <- outcome
	})
	select {
	case err := <-ended:
		return err
	case <-time.After(rules.LongestCommand):
		logger().Warn("a command is blocked, and its live results wait")
	case <-l.ended:
	}
	return rules.ErrBlocked
}
