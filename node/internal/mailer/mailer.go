// Package mailer sends the mails that wait in the outboxes.
//
// It is not API.
package mailer

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/wneessen/go-mail"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/keyring"
)

const connections = 4

// Mailer is one node's way to the mail server.
type Mailer struct {
	server *Server
	keys   *keyring.Keyring
	layout rules.Layout
	logger *slog.Logger
	// publicURL may be empty.
	publicURL string
	slots     chan struct{}
	blocked   atomic.Bool
	// sending has a channel, which is closed afterwards, for each mail queue that has a connection or waits for one.
	sending sync.Map
}

// New returns a mailer. Without a server it puts every mail off.
func New(server *Server, keys *keyring.Keyring, layout rules.Layout, publicURL string, logger *slog.Logger) *Mailer {
	return &Mailer{
		server: server, keys: keys, layout: layout, publicURL: publicURL, logger: logger,
		slots: make(chan struct{}, connections),
	}
}

// IsBlocked reports whether the last attempt has failed for a cause that only the operator can repair.
func (m *Mailer) IsBlocked() bool { return m.blocked.Load() }

// Send makes one attempt at a mail, unless it has become pointless, and tells its sender the outcome.
func (m *Mailer) Send(ctx context.Context, host actors.Asker, message *record.Message) error {
	order, err := message.Body.UnmarshalNew()
	if err != nil {
		return err
	}
	leave, err := m.awaitSlot(ctx, message.Receiver)
	if err != nil {
		return err
	}
	defer leave()
	if account, is := order.(*record.AccountMail); is {
		return m.sendAccountMail(ctx, host, message, account)
	}
	return m.sendInvite(ctx, host, message, order.(*record.InviteMail))
}

// awaitSlot gives each queue one connection at most, though it has mail in every partition. So queues take turns.
func (m *Mailer) awaitSlot(ctx context.Context, queue uint64) (leave func(), err error) {
	done := make(chan struct{})
	for {
		other, isBusy := m.sending.LoadOrStore(queue, done)
		if !isBusy {
			break
		}
		select {
		case <-other.(chan struct{}):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	stopSending := func() {
		m.sending.Delete(queue)
		close(done)
	}
	select {
	case m.slots <- struct{}{}:
		return func() {
			<-m.slots
			stopSending()
		}, nil
	case <-ctx.Done():
		stopSending()
		return nil, ctx.Err()
	}
}

// attempt takes what composing the letter has returned. It says how the attempt has ended, and why, in words for a
// tenant.
func (m *Mailer) attempt(ctx context.Context, letter *mail.Msg, err error) (outcome, string) {
	if err != nil {
		return refused, err.Error()
	}
	about, err := envelope{to: letter.GetTo()[0].Address}, errors.New("this node has no SMTP URL")
	if m.server != nil {
		about.from, err = m.server.from.Address, m.server.send(ctx, letter)
	}
	ended, shown := judge(err, about)
	wasBlocked := true // An attempt that was cut short says nothing of the mail server.
	if ctx.Err() == nil {
		wasBlocked = m.blocked.Swap(ended == blocked)
	}
	if ended == blocked && !wasBlocked {
		m.logger.Warn("mail is not getting through; still trying", "error", err)
	}
	return ended, shown
}
