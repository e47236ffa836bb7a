// Package mailer sends the invites that wait in the outboxes.
//
// It is not API.
package mailer

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/keyring"
)

const connections = 4

// Mailer is one node's way to the mail server.
type Mailer struct {
	server  *Server
	keys    *keyring.Keyring
	layout  rules.Layout
	logger  *slog.Logger
	slots   chan struct{}
	blocked atomic.Bool
	// sending has a channel, which is closed afterwards, for each mail queue that has a connection or waits for one.
	sending sync.Map
}

// New returns a mailer. Without a server it puts every mail off.
func New(server *Server, keys *keyring.Keyring, layout rules.Layout, logger *slog.Logger) *Mailer {
	return &Mailer{server: server, keys: keys, layout: layout, logger: logger, slots: make(chan struct{}, connections)}
}

// IsBlocked reports whether the last attempt has failed for a cause that only the operator can mend.
func (m *Mailer) IsBlocked() bool { return m.blocked.Load() }

// Send makes one attempt at a mail, unless its invite has ended, and tells its workspace the outcome.
func (m *Mailer) Send(ctx context.Context, host *actors.Host, message *record.Message) error {
	order, from := new(record.InviteMail), rules.WorkspaceID(message.Sender)
	if err := message.Body.UnmarshalTo(order); err != nil {
		return err
	}
	leave, err := m.awaitSlot(ctx, message.Receiver)
	if err != nil {
		return err
	}
	defer leave()
	report := &record.ReportMail{Mail: order, State: states[deferred], Error: "the workspace is not active"}
	switch err := m.checkInvite(ctx, host, from, order); {
	case errors.Is(err, reason.InviteNotFound):
		return nil
	case err == nil:
		report = m.attempt(ctx, message, order)
	case !errors.Is(err, reason.WorkspaceNotActive):
		return err
	}
	if report.State == v1.MailState_MAIL_STATE_FAILED {
		m.logger.Warn("an invite cannot be mailed; its code still works", "workspace", message.Sender, "invite", order.Invite.Id, "error", report.Error)
	}
	if _, err = actors.Read[*record.Allowed](ctx, host, from, report); report.State == v1.MailState_MAIL_STATE_SENT {
		return nil // Better an invite that still shows its mail as pending than a second mail.
	}
	return err
}

// checkInvite returns why a mail must not go out now. Only its registry knows of a sender who has been deactivated.
func (m *Mailer) checkInvite(ctx context.Context, host *actors.Host, from rules.WorkspaceID, order *record.InviteMail) error {
	if sent := order.Invite.Audit; sent.UpdatedById != 0 {
		registry := m.layout.RegistryOf(rules.WorkspaceID(sent.UpdatedById))
		id, err := actors.Read[*record.IssuedID](ctx, host, registry, &record.FindWorkspaceID{WorkspaceId: sent.UpdatedById})
		if err != nil {
			return err
		}
		sender, err := actors.Read[*record.LoginState](ctx, host, registry, &record.FindLogin{App: id.App, Login: id.Record.GetName()})
		if err != nil {
			return err
		}
		if workspace.HasLapsed(sent, sender) {
			return workspace.ErrNoInvite
		}
	}
	_, err := actors.Read[*record.Allowed](ctx, host, from, &record.CheckMail{Mail: order})
	return err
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

var states = map[outcome]v1.MailState{
	sent: v1.MailState_MAIL_STATE_SENT, refused: v1.MailState_MAIL_STATE_FAILED,
	deferred: v1.MailState_MAIL_STATE_PENDING, blocked: v1.MailState_MAIL_STATE_PENDING,
}

func (m *Mailer) attempt(ctx context.Context, message *record.Message, order *record.InviteMail) *record.ReportMail {
	letter, err := m.compose(message, order)
	if err != nil {
		return &record.ReportMail{Mail: order, State: states[refused], Error: err.Error()}
	}
	if err = errors.New("this node has no SMTP URL"); m.server != nil {
		err = m.server.send(ctx, letter)
	}
	ended, shown := judge(err)
	if ctx.Err() == nil && !m.blocked.Swap(ended == blocked) && ended == blocked {
		m.logger.Warn("mail is not getting through; still trying", "error", err)
	}
	return &record.ReportMail{Mail: order, State: states[ended], Error: shown}
}
