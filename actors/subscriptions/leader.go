// Package subscriptions is live queries on the leader of a partition. They run beside the actors, on pinned views, so a
// writer never waits for one and a subscriber keeps no actor in memory.
//
// It is not API.
package subscriptions

import (
	"log/slog"
	"sync"
	"time"

	"github.com/tenantry/tenantry/actors/live"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Config is a partition during one term.
type Config struct {
	Shares *Shares
	Rules  *rules.RuleSet
	Env    func(rules.WorkspaceID) rules.Env
	// Pin returns a workspace's records, and what releases them. It calls meanwhile at a moment at which
	// [Leader.Observe] has been told of exactly the writes that they have.
	Pin func(id rules.WorkspaceID, meanwhile func()) (_ rules.State, release func(), _ error)
	// Locate returns the workspace and the key of a write, or workspace 0 if it is not among a workspace's own records.
	Locate func(*record.Write) (rules.WorkspaceID, []byte)
	Now    func() time.Time
	Logger *slog.Logger
}

// Leader has the subscriptions to the workspaces of one partition.
type Leader struct {
	config  Config
	ended   chan struct{}
	working sync.WaitGroup

	mutex    sync.Mutex
	hubs     map[rules.WorkspaceID]*hub
	sessions map[string]*session
	// owners has the session of each subscription that has not been removed.
	owners    map[*live.Subscription]*session
	isTicking bool
	isClosed  bool
}

// NewLeader returns one without subscriptions.
func NewLeader(config Config) *Leader {
	return &Leader{
		config: config, ended: make(chan struct{}), hubs: map[rules.WorkspaceID]*hub{},
		sessions: map[string]*session{}, owners: map[*live.Subscription]*session{},
	}
}

// Close ends every session, and waits until nothing reads the partition any more.
func (l *Leader) Close() {
	l.mutex.Lock()
	l.isClosed = true
	close(l.ended)
	for _, open := range l.sessions {
		l.end(open)
	}
	l.mutex.Unlock()
	l.working.Wait()
}

// Observe must be told of all writes as they are applied. It only notes them.
func (l *Leader) Observe(writes []*record.Write) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if len(l.hubs) == 0 {
		return
	}
	for _, write := range writes {
		id, key := l.config.Locate(write)
		if h := l.hubs[id]; h != nil {
			h.news.note(key)
			l.wake(h)
		}
	}
}

// tick looks after what goes by time, for as long as there is a session.
func (l *Leader) tick() {
	ticker := time.NewTicker(tickPause)
	defer ticker.Stop()
	for goesOn := true; goesOn; goesOn = l.lookAtClock() {
		select {
		case <-ticker.C:
		case <-l.ended:
			return
		}
	}
}

const tickPause = time.Second

func (l *Leader) lookAtClock() (hasSessions bool) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	now := l.config.Now()
	for _, h := range l.hubs {
		if !h.due.IsZero() && !now.Before(h.due) {
			l.wake(h)
		}
	}
	for _, open := range l.sessions {
		l.keepAlive(open)
	}
	l.isTicking = len(l.sessions) > 0
	return l.isTicking
}
