package actors

import (
	"time"

	"github.com/tenantry/tenantry/actors/outbox"
)

// Limits bounds a node's actors. The zero value is not valid; start from [DefaultLimits].
type Limits struct {
	// Idle is how long an unused actor stays in memory.
	Idle time.Duration
	// Memory is the bytes that all actors may take before idle ones are stopped early.
	Memory int64
	// Mailbox is the number of unanswered calls that an actor may have. Its callers share them.
	Mailbox int
	outbox.Limits
}

// DefaultLimits suits a node with a gibibyte of memory.
var DefaultLimits = Limits{
	Idle: 2 * time.Minute, Memory: 256 << 20, Mailbox: 1024,
	Limits: outbox.Limits{Outbox: 20_000, SentCommands: 5000, Timers: 1_000_000, Tasks: 1_000_000},
}

const (
	// About what an actor takes that remembers nothing: its mailbox, its context and its handle.
	activationBytes = 1800
	maxIdleActors   = 4096
	// A workspace's actor keeps records up to the first size, or the second while its partition has no idle actor left
	// to stop.
	maxWorkspaceCache, tightCache = 256 << 10, 8 << 10
)

// patience is how long a call may go unanswered before it gets PARTITION_UNAVAILABLE.
const patience = 4 * time.Second

// A waiting call is told this often to ask again, which shows that the actor lives and frees it of callers that have
// left.
const waitRound = time.Second
