package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A chore tidies up after a change that already holds. Its first step is part of that change, and is all that most need.

func (w *workspace) beginChore(task record.Chore_Task, prefix rules.Key) {
	w.doChore(&record.Chore{Task: task, Prefix: []byte(prefix), PlatformAdmins: w.appointments})
}

func resumeChore(w *workspace, _ rules.WorkspaceID, chore *record.Chore) {
	if w.status() != destroying {
		w.appointments = chore.PlatformAdmins
		w.doChore(chore)
	}
}

func (w *workspace) doChore(chore *record.Chore) {
	prefix, cursor := rules.Key(chore.Prefix), &record.Cursor{After: chore.After}
	switch chore.Task {
	case record.Chore_TASK_EMPTY_DELETED_GROUP:
		cursor = visitNext(w.tx, groupMembers, prefix, cursor, func(key rules.Key, _ *record.Reference) {
			profile := key.LastNumber()
			member := members.Get(w.tx, rules.Number(profile))
			member.Groups = without(member.Groups, prefix.LastNumber())
			w.storeMember(profile, member)
			w.tellProfile(profile) // The group may have been Administrators.
		})
	case record.Chore_TASK_DROP_OLD_GRANTS:
		cursor = visitNext(w.tx, grants, prefix, cursor, func(key rules.Key, _ *record.Grants) {
			grants.Delete(w.tx, key)
			w.tellGrantee(key, nil)
		})
	case record.Chore_TASK_REVIEW_INVITES:
		cursor = visitNext(w.tx, inviters, prefix, cursor, func(key rules.Key, _ *record.Reference) { w.reviewInvite(key.LastNumber()) })
	case record.Chore_TASK_REVIEW_PREFERENCES:
		cursor = visitNext(w.tx, preferrers, prefix, cursor, w.reviewPreference)
	}
	if cursor != nil {
		chore.After = cursor.After
		w.tx.Send(w.tx.Self, chore)
	}
}
