package content

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Sending is a command that is to be sent.
type Sending struct {
	To              uint64
	Name, OnRefusal string
	Args            []byte
	// With a timer's name it is sent at a time, in place of whatever that timer would have sent.
	Timer string
	At    time.Time
}

func (r *Run) messageFor(s Sending) *record.SentCommand {
	return &record.SentCommand{App: r.app, Name: s.Name, Args: s.Args, OnRefusal: s.OnRefusal, ItemQuota: r.itemQuota}
}

// Send sends a command, now or later.
func (r *Run) Send(s Sending) {
	r.write(len(s.Args)+len(s.Timer), func(tx *rules.Tx) error {
		if _, err := fields.ParseData("a sent command's arguments", s.Args); err != nil {
			return err
		}
		if s.Timer == "" && s.At.IsZero() {
			r.sends = append(r.sends, s)
			return r.checkBacklog(tx, rules.CommandBacklog{Sent: len(r.sends)})
		}
		if due := timestamppb.New(s.At); !due.IsValid() || fields.ItemKey("timers", s.Timer) != nil {
			return fields.Field("a timer").
				Invalid("needs a name of 1 to 255 characters, and a time in the years 1 to 9999")
		}
		timer := &record.StoredTimer{
			Name: s.Timer, Command: r.messageFor(s), Receiver: s.To, DueAt: timestamppb.New(s.At), Cause: tx.Author,
		}
		timer.Command.Origin = v1.CommandOrigin_COMMAND_ORIGIN_TIMER
		if isNew := setTimer(tx, timer); isNew {
			return r.checkBacklog(tx, rules.CommandBacklog{Timers: tx.Counters().Timers})
		}
		return nil
	})
}

// post is for a run that has succeeded. Only now is it known among how many sends a chain of reactions spreads.
func (r *Run) post(tx *rules.Tx, spread uint64) {
	if r.tasks != nil {
		r.tasks.save()
	}
	for _, s := range r.sends {
		sent := r.messageFor(s)
		sent.Spread = min(spread*uint64(len(r.sends)), maxSpread+1)
		sendCommand(tx, rules.WorkspaceID(s.To), sent)
	}
}

func (r *Run) checkBacklog(tx *rules.Tx, backlog rules.CommandBacklog) error {
	if tx.LimitBacklog == nil {
		return nil
	}
	backlog.Command, backlog.Cause = r.command, tx.Author
	return tx.LimitBacklog(backlog)
}

// CancelTimer reports whether the timer was still waiting.
func (r *Run) CancelTimer(name string) (existed bool) {
	r.write(len(name), func(tx *rules.Tx) error {
		existed = cancelTimer(tx, name)
		return nil
	})
	return existed
}

// Start starts a task, and returns its id.
func (r *Run) Start(task Command, args []byte) (id string) {
	r.write(len(args), func(tx *rules.Tx) error {
		if _, err := fields.ParseData("a task's arguments", args); err != nil {
			return err
		}
		if err := rules.NeedFormat(record.Format3, tx.Format, "a task"); err != nil {
			return err
		}
		if !r.offers(NameOf(task)) {
			return defect{fmt.Sprintf("it starts the task %s, which the kind %s does not have", NameOf(task), r.Kind)}
		}
		id = tx.NewUUID()
		if r.tasks == nil {
			r.tasks = new(tasksOf(access.Load(tx)))
		}
		r.tasks.start(newTask(id, task.bundle.specs[0], args, tx.Author))
		return r.checkBacklog(tx, rules.CommandBacklog{Tasks: r.tasks.Pending})
	})
	return id
}
