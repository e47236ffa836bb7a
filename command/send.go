package command

import (
	"time"

	"github.com/tenantry/tenantry/actors/workspace/content"
)

// Send has the command run in a workspace of the same app, which may be the sender's own, once this one has committed.
//
// It takes effect exactly once, with no check of a level, and after all that were sent there from here before it.
// Its result is dropped. If it is refused, the sender gets a command-refusal event.
func (c Typed[Args, Result]) Send(tx *Tx, to uint64, args Args, options ...SendOption) {
	sending := content.Sending{To: to, Name: c.Name(), Args: encode(tx, args)}
	for _, option := range options {
		option.apply(&sending)
	}
	tx.run.Send(sending)
}

// SendOption says more about how a command is sent.
type SendOption struct{ apply func(*content.Sending) }

// Timer sends the command at a time instead of now. It replaces the sender's timer of that name, if there is one.
// See [Tx.CancelTimer].
func Timer(name string, at time.Time) SendOption {
	return SendOption{func(sending *content.Sending) { sending.Timer, sending.At = name, at }}
}

// OnRefusal names the command that runs in the sender, with the same arguments, if the sent one is refused.
// It runs even if the sender has been deactivated meanwhile.
func OnRefusal(undo Command) SendOption {
	return SendOption{func(sending *content.Sending) {
		sending.OnRefusal = content.NameOf(content.Command(undo.Definition()))
	}}
}
