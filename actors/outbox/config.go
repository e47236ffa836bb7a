// Package outbox delivers the messages that a partition's actors have stored, and posts their timers when they are due.
// It counts what waits, so that callers can be held to their shares. It knows no actor, only how to reach one.
//
// It is not API.
package outbox

import (
	"context"
	"log/slog"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Deliver hands messages to their receiver, and returns the position of the last one that it has committed.
type Deliver func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error)

// Limits bounds what may wait.
type Limits struct {
	// Outbox is the number of a partition's pending messages that logins and workspaces share. Its sent commands and
	// its mails each have as many again.
	Outbox int
	// SentCommands is the number of commands that one workspace has sent and that may still wait.
	SentCommands int
	// Timers and Tasks are how many one workspace may have.
	Timers, Tasks uint64
}

// Config is what a [Relay] works with.
type Config struct {
	Deliver Deliver
	// Mail sends a message that is for the mail server. It is called again after an error.
	Mail   func(context.Context, *record.Message) error
	Limits Limits
	Layout rules.Layout
	// Pacer is told whose messages wait, and says when background messages may go.
	Pacer  *share.Pacer
	Logger *slog.Logger
	// Now is the clock of timers.
	Now func() time.Time
}
