package access

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Task tidies up after a change that already holds, by walking through a table. Its first step is part of that change,
// and is all that most need. For each further step the workspace sends itself a [record.BackgroundStep].
type Task struct {
	kind record.BackgroundTask
	step func(w *Workspace, prefix, after rules.Key) (next rules.Key)
}

// NewTask returns a task that visits the records of a table. The kind names it in messages.
func NewTask[M proto.Message](
	kind record.BackgroundTask, table rules.Table[M], visit func(*Workspace, rules.Key, M),
) Task {
	return Task{kind, func(w *Workspace, prefix, after rules.Key) rules.Key {
		return table.Walk(prefix).Step(w.Tx, after, func(key rules.Key, stored M) { visit(w, key, stored) })
	}}
}

// The tasks that follow a change of access.
var (
	emptyDeletedGroup = NewTask(record.Chore_TASK_EMPTY_DELETED_GROUP, rules.GroupMembers, leaveDeletedGroup)
	dropOldGrants     = NewTask(record.Chore_TASK_DROP_OLD_GRANTS, rules.Grants, dropOldGrant)
	reviewInvites     = NewTask(record.Chore_TASK_REVIEW_INVITES, rules.PendingInvites, reviewInviteAt)
	reviewPreferences = NewTask(record.Chore_TASK_REVIEW_PREFERENCES, rules.Preferrers, (*Workspace).reviewPreference)
)

// AddTasks adds the rule that takes a task's further steps. It takes the tasks of the packages above this one.
func AddTasks(set *rules.RuleSet, others ...Task) {
	all := append([]Task{emptyDeletedGroup, dropOldGrants, reviewInvites, reviewPreferences}, others...)
	AddMessage(set, func(w *Workspace, _ rules.WorkspaceID, message *record.BackgroundStep) {
		isSuperseded := func() bool { return message.Review != 0 && message.Review != w.Tx.Counters().Review }
		if w.Status() == head.Destroying || isSuperseded() {
			return
		}
		w.adminEpochs, w.permissions = message.PlatformAdmins, newPermissions(message.Policy)
		for _, each := range all {
			if each.kind == message.Task {
				each.takeStep(w, message)
			}
		}
	}, Ignore)
}

// Start takes the task's first step through the records under a prefix.
func (t Task) Start(w *Workspace, prefix rules.Key) {
	t.takeStep(w, &record.BackgroundStep{Task: t.kind, Prefix: []byte(prefix), PlatformAdmins: w.adminEpochs})
}

func (t Task) takeStep(w *Workspace, message *record.BackgroundStep) {
	next := t.step(w, rules.Key(message.Prefix), rules.Key(message.After))
	if next == "" {
		return
	}
	message.After = []byte(next)
	if w.permissions != nil {
		message.Policy = w.permissions.policy
	}
	w.Tx.Send(w.Tx.Self, message)
}

// reviewAllInvites takes over from any such review that is under way, so that they never pile up.
func (w *Workspace) reviewAllInvites() {
	w.Tx.Counters().Review++
	reviewInvites.takeStep(w, &record.BackgroundStep{
		Task: reviewInvites.kind, PlatformAdmins: w.adminEpochs, Review: w.Tx.Counters().Review,
	})
}

func leaveDeletedGroup(w *Workspace, key rules.Key, _ *record.Reference) {
	profile := key.LastNumber()
	member := rules.Members.Get(w.Tx, rules.Number(profile))
	member.Groups = without(member.Groups, key.FirstNumber())
	w.StoreMember(profile, member)
	w.TellProfile(profile) // The group may have been Administrators.
}

func dropOldGrant(w *Workspace, key rules.Key, _ *record.Grants) {
	rules.Grants.Delete(w.Tx, key)
	w.TellGrantee(key, nil)
}

func reviewInviteAt(w *Workspace, key rules.Key, _ *record.Reference) {
	w.reviewInvite(key.LastNumber())
}
