package content

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The partition's timers cannot be called back. So a command's timer is a record here, and an alarm there that only
// has the workspace look at it. The alarm names nobody, since erasing a login cannot reach it.

// setTimer keeps an alarm that comes no later, so that a timer which is put back again and again leaves nothing behind.
func setTimer(tx *rules.Tx, timer *record.StoredTimer) (isNew bool) {
	before := rules.Timers.Get(tx, rules.Text(timer.Name))
	if before == nil && tx.Format >= record.Format3 {
		tx.Counters().Timers++
	}
	if before.GetAlarm() != 0 && !before.AlarmAt.AsTime().After(timer.DueAt.AsTime()) {
		timer.Alarm, timer.AlarmAt = before.Alarm, before.AlarmAt
		rules.Timers.Put(tx, rules.Text(timer.Name), timer)
	} else {
		setAlarm(tx, timer)
	}
	return before == nil
}

func deleteTimer(tx *rules.Tx, name string) {
	rules.Timers.Delete(tx, rules.Text(name))
	tx.Counters().Timers -= min(1, tx.Counters().Timers) // Format 2 has not counted its timers.
}

func setAlarm(tx *rules.Tx, timer *record.StoredTimer) {
	tx.Counters().Command++
	timer.Alarm, timer.AlarmAt = tx.Counters().Command, timer.DueAt
	rules.Timers.Put(tx, rules.Text(timer.Name), timer)
	tx.SendToSelfAt(timer.DueAt.AsTime(), &record.TimerDue{Name: timer.Name, Alarm: timer.Alarm})
}

// fireTimer runs a command for this workspace at once, so that a timer which has been cancelled never takes effect.
func (c Commands) fireTimer(w *access.Workspace, _ rules.WorkspaceID, due *record.TimerDue) {
	timer := rules.Timers.Get(w.Tx, rules.Text(due.Name))
	switch {
	case timer.GetAlarm() != due.Alarm || w.Status() == head.Destroying:
	case timer.Command == nil:
		deleteTimer(w.Tx, due.Name)
	case isSuspended(w):
		timer.Alarm, timer.AlarmAt = 0, nil
		rules.Timers.Put(w.Tx, rules.Text(due.Name), timer)
	case timer.DueAt.AsTime().After(timer.AlarmAt.AsTime()) && !w.Tx.HasPassed(timer.DueAt):
		setAlarm(w.Tx, timer)
	default:
		deleteTimer(w.Tx, due.Name)
		w.Tx.ActFor(timer.Cause, timer)
		if timer.Receiver == uint64(w.Tx.Self) {
			c.takeCommand(w, w.Tx.Self, timer.Command)
		} else {
			sendCommand(w.Tx, rules.WorkspaceID(timer.Receiver), timer.Command)
		}
	}
}

// ReleaseTimers sets the alarms again of the timers that came due while the workspace was inactive, or a zone.
var ReleaseTimers = access.NewTask(record.Chore_TASK_RELEASE_TIMERS, rules.Timers, releaseTimer)

func releaseTimer(w *access.Workspace, _ rules.Key, timer *record.StoredTimer) {
	if timer.Alarm == 0 {
		setAlarm(w.Tx, timer)
	}
}

// cancelTimer reports whether the timer was still waiting.
func cancelTimer(tx *rules.Tx, name string) bool {
	timer := rules.Timers.Get(tx, rules.Text(name))
	switch {
	case timer.GetCommand() == nil:
		return false
	case timer.Alarm == 0:
		deleteTimer(tx, name)
	default:
		rules.Timers.Put(tx, rules.Text(name),
			&record.StoredTimer{Name: name, Alarm: timer.Alarm, AlarmAt: timer.AlarmAt})
	}
	return true
}

// describeTimers returns the first of a workspace's timers, for an operator.
func describeTimers(tx *rules.Tx) (described []*v1.Timer) {
	for _, timer := range rules.Timers.Scan(tx, "", "") {
		if timer.Command != nil {
			described = append(described, &v1.Timer{
				Name: timer.Name, Command: timer.Command.Name, ReceiverId: timer.Receiver, DueAt: timer.DueAt,
			})
		}
		if len(described) == rules.MaxPageSize || tx.IsSpent() {
			break
		}
	}
	return described
}
