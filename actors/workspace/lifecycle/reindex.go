package lifecycle

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Registries keep an index of workspaces with their statuses. For data of format 1, they ask each workspace to report.

func reportStatus(w *access.Workspace) {
	w.Tx.Send(w.Tx.Registry(), &record.ReportStatus{Status: w.Status()})
}

// reindex takes one step, and passes the message on: to the workspace itself, and at the end to its registry.
func reindex(tx *rules.Tx, sender rules.WorkspaceID, message *record.Reindex) {
	w := access.Load(tx)
	if w != nil && sender != tx.Self {
		reportStatus(w)
	}
	if w != nil && w.Status() != head.Destroying && reindexStep(w, message) {
		tx.Send(tx.Self, message)
	} else {
		tx.Send(tx.Registry(), &record.Reindex{})
	}
}

// reindexStep reports whether there is more to do.
func reindexStep(w *access.Workspace, message *record.Reindex) bool {
	if !message.InvitesDone {
		next := rules.PendingInvites.Walk("").Step(w.Tx, rules.Key(message.AfterInvite), w.NoteInviteAt)
		message.AfterInvite, message.InvitesDone = []byte(next), next == ""
		if next != "" {
			return true
		}
	}
	next := rules.Members.Walk("").
		Step(w.Tx, rules.Key(message.AfterMember), func(key rules.Key, member *record.Member) {
			if w.ShowsName(member) {
				w.TellProfile(key.LastNumber())
			}
		})
	message.AfterMember = []byte(next)
	return next != ""
}
