package content

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A task is either in its workspace's queue, or leased to a runner. A workspace that has tasks holds one turn in its
// partition's line, which lies on disk in order of time. A runner takes one task for each turn, and the workspace then
// goes to the back of the line. So waiting takes no memory, and a long queue delays no other workspace.

const (
	// MaxRunningTasks is how many of a workspace's tasks run at once.
	MaxRunningTasks = 16
	// TaskLease is how long a task stays with a runner that is not heard from.
	TaskLease = 10 * time.Second
)

// taskQueue is a workspace's tasks. Changes hold only once it is saved.
type taskQueue struct {
	w *access.Workspace
	*record.TaskSchedule
}

func tasksOf(w *access.Workspace) taskQueue {
	schedule := cmp.Or(rules.TaskSchedules.Get(w.Tx, rules.Only), new(record.TaskSchedule))
	if schedule.Leases == nil {
		schedule.Leases = map[string]int64{}
	}
	return taskQueue{w, schedule}
}

// queueKey returns the place of a task that is not running.
func queueKey(stored *record.StoredTask) rules.Key {
	return turnKey(stored.Task.DueAt.AsTime().UnixMicro()) + rules.Number(stored.Serial)
}

// turnKey returns the key of a turn at a time in microseconds.
func turnKey(at int64) rules.Key { return rules.Number(uint64(at)) }

// named returns nil if there is no such task.
func (q taskQueue) named(id string) *record.StoredTask {
	return rules.Tasks.Get(q.w.Tx, rules.Text(id))
}

// start takes a new task, or one that has ended.
func (q taskQueue) start(stored *record.StoredTask) {
	now := q.w.Tx.Now
	q.Pending++
	stored.Trace = q.w.Tx.TraceToStore()
	stored.Task.StartedAt = timestamppb.New(now)
	// The queue goes by microseconds, and a task that is due at its deadline has to be past it.
	stored.Task.Deadline = timestamppb.New(now.Add(stored.Lifetime.AsDuration()).Truncate(time.Microsecond))
	q.enqueue(stored, now)
}

// enqueue takes a task that is neither queued nor leased.
func (q taskQueue) enqueue(stored *record.StoredTask, due time.Time) {
	q.Serial++
	stored.Serial, stored.Task.DueAt, stored.Task.Running = q.Serial, timestamppb.New(due), false
	rules.Tasks.Put(q.w.Tx, rules.Text(stored.Task.Id), stored)
	rules.TaskQueue.Put(q.w.Tx, queueKey(stored), &record.QueuedTask{Id: stored.Task.Id})
}

// release takes a task out of the queue, or ends its lease.
func (q taskQueue) release(stored *record.StoredTask) {
	if stored.Task.Running {
		delete(q.Leases, stored.Task.Id)
	} else {
		rules.TaskQueue.Delete(q.w.Tx, queueKey(stored))
	}
}

func (q taskQueue) lease(stored *record.StoredTask) {
	q.release(stored)
	stored.Task.Running, stored.Task.DueAt = true, nil
	stored.Task.Attempts++
	rules.Tasks.Put(q.w.Tx, rules.Text(stored.Task.Id), stored)
	q.renew(stored.Task.Id)
}

func (q taskQueue) renew(id string) { q.Leases[id] = q.w.Tx.Now.Add(TaskLease).UnixMicro() }

func (q taskQueue) remove(stored *record.StoredTask) {
	q.release(stored)
	rules.Tasks.Delete(q.w.Tx, rules.Text(stored.Task.Id))
	q.Pending--
}

// next returns the task that would be leased next, and when that is due; or "" if none can be.
func (q taskQueue) next() (id string, due int64) {
	hasWaiting := q.Pending > uint64(len(q.Leases))
	if hasWaiting && len(q.Leases) < MaxRunningTasks && !isSuspended(q.w) {
		for key, first := range rules.TaskQueue.Scan(q.w.Tx, "", "") {
			return first.Id, int64(key.FirstNumber())
		}
	}
	return "", 0
}

// all yields the running tasks, and then the others in order.
func (q taskQueue) all() iter.Seq[*record.StoredTask] {
	return func(yield func(*record.StoredTask) bool) {
		for _, id := range slices.Sorted(maps.Keys(q.Leases)) {
			if !yield(q.named(id)) {
				return
			}
		}
		for _, queued := range rules.TaskQueue.Scan(q.w.Tx, "", "") {
			if !yield(q.named(queued.Id)) {
				return
			}
		}
	}
}

// save also moves the workspace's turn to when a task is due or a lease ends. A turn that has come keeps its place.
func (q taskQueue) save() {
	tx, now := q.w.Tx, q.w.Tx.Now.UnixMicro()
	_, at := q.next()
	for _, end := range q.Leases {
		at = min(cmp.Or(at, end), end)
	}
	if at != 0 && at <= now {
		at = min(cmp.Or(q.TurnAt, now), now)
	}
	if at != q.TurnAt && q.TurnAt != 0 {
		rules.TaskTurns.Delete(tx, turnKey(q.TurnAt))
	}
	if at != q.TurnAt && at != 0 {
		rules.TaskTurns.Put(tx, turnKey(at), &record.TaskTurn{Root: q.w.Root.GetProfileId()})
	}
	q.TurnAt = at
	rules.TaskSchedules.Put(tx, rules.Only, q.TaskSchedule)
}
