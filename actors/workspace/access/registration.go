package access

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// AddCall adds the rule of a call, for callers who meet a requirement. System passes in every status.
func AddCall[Request, Response proto.Message](
	set *rules.RuleSet, needed Requirement, rule func(*Workspace, Request) (Response, error),
) {
	rules.Answer(set, func(tx *rules.Tx, request Request) (none Response, err error) {
		w, err := Enter(tx, needed)
		if err != nil {
			return none, err
		}
		return rule(w, request)
	})
}

// AddChange is like [AddCall], for a rule that needs a workspace which is set up and is not being erased.
func AddChange[Request, Response proto.Message](
	set *rules.RuleSet, needed Requirement, rule func(*Workspace, Request) (Response, error),
) {
	AddCall(set, needed, func(w *Workspace, request Request) (none Response, err error) {
		if err := w.BeginChange(); err != nil {
			return none, err
		}
		return rule(w, request)
	})
}

// AddMessage adds the rules for a message: one for a workspace, and one for when it has been destroyed.
func AddMessage[Message proto.Message](set *rules.RuleSet,
	rule func(*Workspace, rules.WorkspaceID, Message), whenGone func(*rules.Tx, rules.WorkspaceID, Message),
) {
	rules.Receive(set, func(tx *rules.Tx, sender rules.WorkspaceID, message Message) {
		if w := Load(tx); w != nil {
			rule(w, sender, message)
		} else {
			whenGone(tx, sender, message)
		}
	})
}

// Ignore is the rule for a message that needs nothing done.
func Ignore[Message proto.Message](*rules.Tx, rules.WorkspaceID, Message) {}

// ConfirmIfAsked answers a message whose sender waits for a confirmation.
func ConfirmIfAsked[Message interface{ GetConfirm() bool }](tx *rules.Tx, sender rules.WorkspaceID, message Message) {
	if message.GetConfirm() {
		tx.Send(sender, &record.Confirm{})
	}
}
