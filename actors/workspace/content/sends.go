package content

import (
	"cmp"
	"errors"
	"hash/crc32"
	"math"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/internal/retry"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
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
			Origin: sent.Origin, Spread: sent.Spread,
		})
	}
}

func refuseCommandWhenGone(tx *rules.Tx, sender rules.WorkspaceID, sent *record.SentCommand) {
	// An id that was never issued has no records, and its actor would not look for the one that tells repeats.
	tx.Counters()
	refuseCommand(tx, sender, sent, rules.ErrNoWorkspace)
}

func (c Commands) takeCommand(w *access.Workspace, sender rules.WorkspaceID, sent *record.SentCommand) {
	switch {
	case sent.App != w.Workspace.App || w.Status() == head.Destroying:
		refuseCommand(w.Tx, sender, sent, rules.ErrNoWorkspace)
		return
	case sent.Refusal != nil:
		w.Tx.Spread = sent.Spread
		noteReturned(w, sender, sent)
		if sent.OnRefusal == "" {
			return
		}
	}
	lane := laneOf(sender, sent)
	var oldest *record.ParkedCommand
	if w.Tx.ParkedCommands() > 0 {
		_, oldest = firstParked(w.Tx, rules.Number(lane), "")
	}
	if oldest == nil && c.tryCommand(w, sender, sent) {
		return
	}
	park(w, sender, sent)
	if oldest != nil && c.find(w, nameToRun(oldest.Command)) != nil {
		for range 2 { // Each newcomer moves two on, so that the queue of a busy sender still drains.
			w.Tx.SendUntraced(w.Tx.Self, &record.ResumeParked{Sender: lane})
		}
	}
}

// laneOf returns the line in which a command is parked. The outcomes of each task have their own, beyond all ids, so
// that one whose task is gone holds up nothing else.
func laneOf(sender rules.WorkspaceID, sent *record.SentCommand) uint64 {
	if sent.Origin != v1.CommandOrigin_COMMAND_ORIGIN_TASK_OUTCOME {
		return uint64(sender)
	}
	return uint64(rules.MailQueue(rules.WorkspaceID(crc32.ChecksumIEEE([]byte(sent.Name)))))
}

func nameToRun(sent *record.SentCommand) string {
	if sent.Refusal != nil {
		return sent.OnRefusal
	}
	return sent.Name
}

// tryCommand reports whether it is done with a command, which it is unless this node cannot run that now.
// What undoes a refused command, or takes a task's outcome, runs in any status, or what it brings would be lost.
func (c Commands) tryCommand(w *access.Workspace, sender rules.WorkspaceID, sent *record.SentCommand) bool {
	isReturning := isReturning(sent)
	var err error
	switch {
	case !isReturning && !w.IsUsable():
		err = access.ErrNotActive
	case !isReturning && w.IsZone():
		err = access.ErrZone
	default:
		err = c.runSent(w, sender, sent)
	}
	switch {
	case errors.Is(err, errNotNow):
		return false
	case err != nil && isReturning:
		noteRefusal(w, nameToRun(sent), originOf(sent), w.Tx.Self, err,
			&record.StoredFailure{Again: &record.StoredFailure_Command{Command: sent}, Sender: uint64(sender)})
	case err != nil:
		refuseCommand(w.Tx, sender, sent, err)
	}
	return true
}

func isReturning(sent *record.SentCommand) bool {
	return sent.Refusal != nil || sent.Origin == v1.CommandOrigin_COMMAND_ORIGIN_TASK_OUTCOME
}

func originOf(sent *record.SentCommand) v1.CommandOrigin {
	return cmp.Or(sent.Origin, v1.CommandOrigin_COMMAND_ORIGIN_SENT)
}

var errNotNow = errors.New("the command cannot be run here and now")

// runSent returns nil, a refusal or errNotNow.
func (c Commands) runSent(w *access.Workspace, sender rules.WorkspaceID, sent *record.SentCommand) error {
	command := c.find(w, nameToRun(sent))
	switch {
	case command == nil || command.checkDeclared(w.Tx) != nil:
		return errNotNow
	case !offers(w, command):
		return errNoCommand(command.Name)
	}
	collections.CatchUp(w)
	w.Tx.Spread = sent.Spread
	_, err := c.run(w, command, &Run{
		Origin: originOf(sent), Sender: uint64(sender), Refusal: rules.ErrorOf(sent.Refusal), itemQuota: sent.ItemQuota,
		isReturning: isReturning(sent),
	}, sent.Args)
	if errors.Is(err, rules.ErrBlocked) || errors.Is(err, reason.IndexBuilding) {
		return errNotNow
	}
	return err
}

func park(w *access.Workspace, sender rules.WorkspaceID, sent *record.SentCommand) {
	counters := w.Tx.Counters()
	counters.Command++
	counters.ParkedCommands++
	rules.ParkedCommands.Put(w.Tx, rules.Number(laneOf(sender, sent))+rules.Number(counters.Command),
		&record.ParkedCommand{Command: sent, Sender: uint64(sender), Cause: w.Tx.Author, Trace: w.Tx.TraceToStore()})
	if !counters.IsResuming {
		counters.IsResuming = true
		w.Tx.SendToSelfAt(parkedRetry.Due(w.Tx.Now, 0), &record.ResumeParked{})
	}
}

func unpark(w *access.Workspace, key rules.Key) {
	rules.ParkedCommands.Delete(w.Tx, key)
	w.Tx.Counters().ParkedCommands--
}

// resumeParked runs one command at most, and passes the message on.
func (c Commands) resumeParked(w *access.Workspace, _ rules.WorkspaceID, message *record.ResumeParked) {
	if w.Status() == head.Destroying {
		return
	}
	if message.Sender != 0 {
		if key, oldest := firstParked(w.Tx, rules.Number(message.Sender), ""); oldest != nil {
			c.tryParked(w, key, oldest)
		}
		return
	}
	for skipped := 0; ; skipped++ {
		key, next := firstParked(w.Tx, "", rules.Key(message.After))
		if next == nil {
			break
		}
		isDone := c.tryParked(w, key, next)
		if !isDone {
			message.After = []byte(rules.Number(key.FirstNumber()) + rules.Number(uint64(math.MaxUint64)))
		}
		if isDone || skipped == rules.RecordsPerStep || w.Tx.IsSpent() {
			w.Tx.Author = nil
			w.Tx.SendUntraced(w.Tx.Self, message)
			return
		}
	}
	w.Tx.Counters().IsResuming = w.Tx.ParkedCommands() > 0
	if w.Tx.Counters().IsResuming {
		w.Tx.SendToSelfAt(parkedRetry.Due(w.Tx.Now, 0), &record.ResumeParked{})
	}
}

func (c Commands) tryParked(w *access.Workspace, key rules.Key, waiting *record.ParkedCommand) (isDone bool) {
	w.Tx.ActFor(waiting.Cause, waiting)
	w.Tx.Trace = nil
	if c.find(w, nameToRun(waiting.Command)) != nil { // Or each look at it would be a span.
		w.Tx.ContinueTrace(waiting.Trace, waiting)
	}
	isDone = c.tryCommand(w, rules.WorkspaceID(waiting.Sender), waiting.Command)
	if isDone {
		unpark(w, key)
	}
	return isDone
}

func firstParked(tx *rules.Tx, prefix, after rules.Key) (rules.Key, *record.ParkedCommand) {
	for key, first := range rules.ParkedCommands.Scan(tx, prefix, after) {
		return key, first
	}
	return "", nil
}

// RefuseParked is a part of destroying a workspace.
func RefuseParked(w *access.Workspace, key rules.Key, waiting *record.ParkedCommand) {
	unpark(w, key)
	refuseCommand(w.Tx, rules.WorkspaceID(waiting.Sender), waiting.Command, rules.ErrNoWorkspace)
}
