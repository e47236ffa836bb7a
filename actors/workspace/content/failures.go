package content

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A workspace keeps this many failures for its operator.
const keptFailures = 100

// noteReturned is for a sent command that has come back. If another is to undo it, a retry would take effect twice.
func noteReturned(w *access.Workspace, from rules.WorkspaceID, returned *record.SentCommand) {
	stored := new(record.StoredFailure)
	if returned.OnRefusal == "" {
		stored.Again = &record.StoredFailure_Command{Command: &record.SentCommand{
			App: returned.App, Name: returned.Name, Args: returned.Args, Origin: returned.Origin,
		}}
	}
	noteRefusal(w, returned.Name, originOf(returned), from, rules.ErrorOf(returned.Refusal), stored)
}

// noteRefusal tells the application and the operator of a command that has been refused with no caller to hear of it.
func noteRefusal(
	w *access.Workspace, command string, origin v1.CommandOrigin, by rules.WorkspaceID, cause error,
	stored *record.StoredFailure,
) {
	refusal := rules.RefusalOf(cause)
	if refusal == nil {
		w.Tx.Fail(cause)
		return
	}
	details := rules.Details{
		"command": rules.String(command), "workspaceId": rules.ID(by), "reason": rules.String(refusal.Reason),
		"message": rules.String(refusal.Message),
	}
	if refusal.Code != "" {
		details["code"] = rules.String(refusal.Code)
	}
	w.Tx.Record("command-refusal", details)
	noteFailure(w, command, origin, by, refusal, stored)
}

// noteFailure tells the operator. Stored has what a retry would do, if there may be one.
func noteFailure(
	w *access.Workspace, command string, origin v1.CommandOrigin, in rules.WorkspaceID, refusal *record.Refusal,
	stored *record.StoredFailure,
) {
	tx := w.Tx
	stored.Cause, stored.Failure = tx.Author, &v1.Failure{
		Command: command, Origin: origin, WorkspaceId: uint64(in), FailedAt: tx.Timestamp(),
		Reason: refusal.Reason, Message: refusal.Message, Code: refusal.Code, Retryable: stored.Again != nil,
	}
	if tx.Format >= record.Format3 {
		tx.Counters().Failure++
		id := tx.Counters().Failure
		stored.Failure.Id = id
		rules.Failures.Put(tx, rules.Number(id), stored)
		if id > keptFailures {
			rules.Failures.Delete(tx, rules.Number(id-keptFailures))
		}
	}
	if tx.Monitor != nil {
		tx.Monitor.Failed(w.Workspace.App, tx.Self, stored.Failure)
	}
}
