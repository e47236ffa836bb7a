package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A background task tidies up after a change that already holds. Its first step is part of that change, and is all that
// most need.

func (w *workspace) startBackgroundTask(task record.Chore_Task, prefix rules.Key) {
	w.runBackgroundStep(&record.Chore{Task: task, Prefix: []byte(prefix), PlatformAdmins: w.appointments})
}

// reviewAllInvites takes over from any such review that is under way, so that they never pile up.
func (w *workspace) reviewAllInvites() {
	w.tx.Counters().Review++
	w.runBackgroundStep(&record.Chore{
		Task: record.Chore_TASK_REVIEW_INVITES, PlatformAdmins: w.appointments, Review: w.tx.Counters().Review,
	})
}

func resumeBackgroundTask(w *workspace, _ rules.WorkspaceID, task *record.Chore) {
	if w.status() != destroying && (task.Review == 0 || task.Review == w.tx.Counters().Review) {
		w.appointments, w.permissions = task.PlatformAdmins, newPermissions(task.Policy)
		w.runBackgroundStep(task)
	}
}

func (w *workspace) runBackgroundStep(task *record.Chore) {
	prefix, cursor := rules.Key(task.Prefix), &record.Cursor{After: task.After}
	switch task.Task {
	case record.Chore_TASK_EMPTY_DELETED_GROUP:
		cursor = processBatch(w.tx, rules.GroupMembers, prefix, cursor, func(key rules.Key, _ *record.Reference) {
			profile := key.LastNumber()
			member := rules.Members.Get(w.tx, rules.Number(profile))
			member.Groups = without(member.Groups, prefix.LastNumber())
			w.storeMember(profile, member)
			w.tellProfile(profile) // The group may have been Administrators.
		})
	case record.Chore_TASK_DROP_OLD_GRANTS:
		cursor = processBatch(w.tx, rules.Grants, prefix, cursor, func(key rules.Key, _ *record.Grants) {
			rules.Grants.Delete(w.tx, key)
			w.tellGrantee(key, nil)
		})
	case record.Chore_TASK_REVIEW_INVITES:
		cursor = processBatch(w.tx, rules.PendingInvites, prefix, cursor,
			func(key rules.Key, _ *record.Reference) { w.reviewInvite(key.LastNumber()) })
	case record.Chore_TASK_REVIEW_PREFERENCES:
		cursor = processBatch(w.tx, rules.Preferrers, prefix, cursor, w.reviewPreference)
	case record.Chore_TASK_RELEASE_TIMERS:
		cursor = processBatch(w.tx, rules.Timers, prefix, cursor, w.releaseTimer)
	}
	if cursor != nil {
		task.After = cursor.After
		if w.permissions != nil {
			task.Policy = w.permissions.policy
		}
		w.tx.Send(w.tx.Self, task)
	}
}
