// Package mailer sends the invites that wait in the outboxes.
//
// It is not API.
package mailer

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	netmail "net/mail"
	"strconv"
	"sync/atomic"

	"github.com/wneessen/go-mail"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/keyring"
)

const connections = 4

// Mailer is one node's way to the mail server.
type Mailer struct {
	server  *Server
	keys    *keyring.Keyring
	logger  *slog.Logger
	slots   chan struct{}
	failing atomic.Bool
}

// New returns a mailer. Without a server it keeps every mail waiting.
func New(server *Server, keys *keyring.Keyring, logger *slog.Logger) *Mailer {
	return &Mailer{server: server, keys: keys, logger: logger, slots: make(chan struct{}, connections)}
}

// IsAddress reports whether a login is a bare mail address.
func IsAddress(login string) bool {
	address, err := netmail.ParseAddress(login)
	return err == nil && address.Address == login
}

// Send returns nil once a mail has been sent, or never will be.
func (m *Mailer) Send(ctx context.Context, host *actors.Host, message *record.Message) error {
	var order record.InviteMail
	if err := message.Body.UnmarshalTo(&order); err != nil {
		return err
	}
	select {
	case m.slots <- struct{}{}:
		defer func() { <-m.slots }()
	case <-ctx.Done():
		return ctx.Err()
	}
	sent, err := actors.Read[*v1.Audit](ctx, host, rules.WorkspaceID(message.Sender), &record.FindInviter{Login: order.Invite.Login, CodeHash: order.Code.Hash})
	if err != nil || sent.UpdatedBy == "" { // The invite has been answered, replaced or cancelled meanwhile.
		return err
	}
	letter, err := m.compose(message, &order)
	if err == nil {
		if err = m.hand(ctx, letter); !isFinal(err) {
			return err
		}
	}
	m.logger.Warn("an invite cannot be mailed; its code still works", "workspace", message.Sender, "invite", order.Invite.Id, "error", err)
	return nil
}

func (m *Mailer) hand(ctx context.Context, letter *mail.Msg) error {
	err := errors.New("this node has no SMTP URL")
	if m.server != nil {
		err = letter.From(m.server.from)
	}
	if err == nil {
		err = m.server.send(ctx, letter)
	}
	failing := err != nil && !isFinal(err)
	if wasFailing := m.failing.Swap(failing); failing && !wasFailing && ctx.Err() == nil {
		m.logger.Warn("mail is not getting through; still trying", "error", err)
	}
	return err
}

const letterText = `%s has invited you to the workspace %s, %s.

Sign in as %s, or sign up with that name, and accept with:

    Workspace  %d
    Code       %s

The invite lasts until %s. If you do not want to join, do nothing.
`

func (m *Mailer) compose(message *record.Message, order *record.InviteMail) (*mail.Msg, error) {
	code, err := m.keys.Unseal(order.Code.Sealed)
	if err != nil {
		return nil, errors.New("it was sealed with an earlier cluster key")
	}
	invite, inviter, name := order.Invite, strconv.QuoteToGraphic(message.Cause.Login), strconv.QuoteToGraphic(order.WorkspaceName)
	if message.Cause.ProfileId == 0 {
		inviter = "The operator"
	}
	role := "as a member"
	switch invite.Role {
	case v1.Role_ROLE_ADMIN:
		role = "as an administrator"
	case v1.Role_ROLE_GUEST:
		role = "as a guest until " + day(invite.GuestExpiresAt)
	}
	letter := mail.NewMsg(mail.WithNoDefaultUserAgent())
	letter.Subject("You are invited to " + name)
	// The same on every attempt, so that a mailbox can drop a repeat.
	letter.SetMessageIDWithValue(fmt.Sprintf("%x@invites.tenantry", m.keys.Fingerprint("mail", string(order.Code.Hash))))
	letter.SetBodyString(mail.TypeTextPlain, fmt.Sprintf(letterText, inviter, name, role, invite.Login, message.Sender, code, day(invite.ExpiresAt)))
	return letter, letter.To(invite.Login)
}

func day(at *timestamppb.Timestamp) string { return at.AsTime().Format("2 January 2006, 15:04 MST") }
