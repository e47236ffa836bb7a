package workspace

import (
	"errors"
	"math"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/internal/retry"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A sent command is an ordinary message, so it is taken once and in order. If it cannot be run here and now, it is
// parked in the workspace's state, and so are all later ones from its sender, while other messages go on.

// Parked commands are tried this often, since the workspace may have moved to a node that has them.
var parkedRetry = retry.Every(5 * time.Second)

// sendCommand has the sender itself hear of a refusal where no workspace could.
func sendCommand(tx *rules.Tx, to rules.WorkspaceID, sent *record.SentCommand) {
	if to == 0 || to >= rules.MailQueue(0) || tx.Layout.IsRegistry(to) {
		refuseCommand(tx, tx.Self, sent, rules.ErrNoWorkspace)
	} else {
		tx.Send(to, sent)
	}
}

// refuseCommand sends a command back, with no quota, since undoing it must not fail. One that has come back already is
// dropped.
func refuseCommand(tx *rules.Tx, sender rules.WorkspaceID, sent *record.SentCommand, cause error) {
	if sent.Refusal == nil {
		tx.Send(sender, &record.SentCommand{
			App: sent.App, Name: sent.Name, Args: sent.Args, OnRefusal: sent.OnRefusal, Refusal: rules.RefusalOf(cause),
		})
	}
}

func refuseCommandWhenGone(tx *rules.Tx, sender rules.WorkspaceID, sent *record.SentCommand) {
	// An id that was never issued has no records, and its actor would not look for the one that tells repeats.
	tx.Counters()
	refuseCommand(tx, sender, sent, rules.ErrNoWorkspace)
}

func (c Commands) takeCommand(w *workspace, sender rules.WorkspaceID, sent *record.SentCommand) {
	switch {
	case sent.App != w.Workspace.App || w.status() == destroying:
		refuseCommand(w.tx, sender, sent, rules.ErrNoWorkspace)
		return
	case sent.Refusal != nil:
		w.recordRefusal(sent.Name, sender, sent.Refusal)
		if sent.OnRefusal == "" {
			return
		}
	}
	var oldest *record.ParkedCommand
	if w.tx.ParkedCommands() > 0 {
		_, oldest = firstParked(w.tx, rules.Number(sender), "")
	}
	if oldest == nil && c.tryCommand(w, sender, sent) {
		return
	}
	w.park(sender, sent)
	if oldest != nil && c.find(w, nameToRun(oldest.Command)) != nil {
		for range 2 { // Each newcomer moves two on, so that the queue of a busy sender still drains.
			w.tx.Send(w.tx.Self, &record.ResumeParked{Sender: uint64(sender)})
		}
	}
}

func nameToRun(sent *record.SentCommand) string {
	if sent.Refusal != nil {
		return sent.OnRefusal
	}
	return sent.Name
}

func (w *workspace) recordRefusal(command string, by rules.WorkspaceID, refusal *record.Refusal) {
	w.tx.Record("command-refusal", rules.Details{
		"command": rules.String(command), "workspaceId": rules.ID(by), "reason": rules.String(refusal.Reason),
		"message": rules.String(refusal.Message),
	})
}

// tryCommand reports whether it is done with a command, which it is unless this node cannot run that now.
// What undoes a refused command runs in any status, or what it should give back would be lost.
func (c Commands) tryCommand(w *workspace, sender rules.WorkspaceID, sent *record.SentCommand) bool {
	name, isUndoing := nameToRun(sent), sent.Refusal != nil
	var err error
	switch spec := c.find(w, name); {
	case !isUndoing && w.status() != active:
		err = errNotActive
	case !isUndoing && w.isZone():
		err = errZone
	case spec == nil:
		return false
	case !w.offers(spec):
		err = errNoCommand(name)
	default:
		_, err = w.run(spec, &Run{
			Sender: uint64(sender), Refusal: rules.ErrorOf(sent.Refusal), itemQuota: sent.ItemQuota,
		}, sent.Args)
	}
	switch {
	case errors.Is(err, rules.ErrBlocked):
		return false
	case err != nil && isUndoing:
		w.recordRefusal(name, w.tx.Self, rules.RefusalOf(err))
	case err != nil:
		refuseCommand(w.tx, sender, sent, err)
	}
	return true
}

func (w *workspace) park(sender rules.WorkspaceID, sent *record.SentCommand) {
	counters := w.tx.Counters()
	counters.Command++
	counters.ParkedCommands++
	rules.ParkedCommands.Put(w.tx, rules.Number(sender)+rules.Number(counters.Command),
		&record.ParkedCommand{Command: sent, Sender: uint64(sender), Cause: w.tx.Author})
	if !counters.IsResuming {
		counters.IsResuming = true
		sendToSelfAt(w.tx, parkedRetry.Due(w.tx.Now, 0), &record.ResumeParked{})
	}
}

func (w *workspace) unpark(key rules.Key) {
	rules.ParkedCommands.Delete(w.tx, key)
	w.tx.Counters().ParkedCommands--
}

// resumeParked runs one command at most, and passes the message on.
func (c Commands) resumeParked(w *workspace, _ rules.WorkspaceID, message *record.ResumeParked) {
	if w.status() == destroying {
		return
	}
	if message.Sender != 0 {
		if key, oldest := firstParked(w.tx, rules.Number(message.Sender), ""); oldest != nil {
			c.tryParked(w, key, oldest)
		}
		return
	}
	for skipped := 0; ; skipped++ {
		key, next := firstParked(w.tx, "", rules.Key(message.After))
		if next == nil {
			break
		}
		isDone := c.tryParked(w, key, next)
		if !isDone {
			message.After = []byte(rules.Number(next.Sender) + rules.Number(uint64(math.MaxUint64)))
		}
		if isDone || skipped == fanOut || w.tx.IsSpent() {
			w.tx.Author = nil
			w.tx.Send(w.tx.Self, message)
			return
		}
	}
	w.tx.Counters().IsResuming = w.tx.ParkedCommands() > 0
	if w.tx.Counters().IsResuming {
		sendToSelfAt(w.tx, parkedRetry.Due(w.tx.Now, 0), &record.ResumeParked{})
	}
}

func (c Commands) tryParked(w *workspace, key rules.Key, waiting *record.ParkedCommand) (isDone bool) {
	w.tx.Author = waiting.Cause
	isDone = c.tryCommand(w, rules.WorkspaceID(waiting.Sender), waiting.Command)
	if isDone {
		w.unpark(key)
	}
	return isDone
}

func firstParked(tx *rules.Tx, prefix, after rules.Key) (rules.Key, *record.ParkedCommand) {
	for key, first := range rules.ParkedCommands.Scan(tx, prefix, after) {
		return key, first
	}
	return "", nil
}

// refuseParked is a part of destroying a workspace.
func (w *workspace) refuseParked(key rules.Key, waiting *record.ParkedCommand) {
	w.unpark(key)
	refuseCommand(w.tx, rules.WorkspaceID(waiting.Sender), waiting.Command, rules.ErrNoWorkspace)
}
