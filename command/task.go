package command

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Task is a function that may block and call out, with the command that takes its outcome.
type Task[Args, Result any] struct{ definition content.Command }

// Definition implements [Command].
func (t Task[Args, Result]) Definition() Definition { return Definition(t.definition) }

// Name returns its name, which it shares with no command.
func (t Task[Args, Result]) Name() string { return content.NameOf(t.definition) }

// Start has the task run once this command has committed, and returns its id.
func (t Task[Args, Result]) Start(tx *Tx, args Args) (id string) {
	return tx.run.Start(t.definition, encode(tx, args))
}

// Attempt is one run of a task's function.
type Attempt struct {
	// TaskID is the same for all attempts, and is no other task's. Pass it on as an idempotency key.
	TaskID string
	// Number counts from 1.
	Number    int
	Workspace uint64
}

// Outcome is how a task has ended.
type Outcome[Args, Result any] struct {
	TaskID string
	Args   Args
	// Result is set if Err is nil.
	Result Result
	// Err says why it has failed. It matches the [Code] that the task has refused with, or one of [ErrTaskExpired],
	// [ErrTaskPanicked] and [ErrTaskCancelled].
	Err error
}

// Why a task has failed, unless it has refused.
var (
	ErrTaskExpired   error = content.TaskExpired
	ErrTaskPanicked  error = content.TaskPanicked
	ErrTaskCancelled error = content.TaskCancelled
)

// taskError has a text that can be shown to people as it is.
type taskError struct{ cause *reason.Error }

func (e taskError) Error() string { return e.cause.Message }
func (e taskError) Unwrap() error { return e.cause }

// NewTask returns a task, which a node takes among its commands.
//
// The first function runs outside the workspace, at least once, and must return soon after its context ends. After an
// error it runs again, with pauses that grow from a second to five minutes, until the [Deadline]. An error with a
// [Code], or a panic, ends the task at once.
//
// The second function is a command. It runs in the task's workspace exactly once, with the result or the final error.
func NewTask[Args, Result any](
	name string, run func(context.Context, Attempt, Args) (Result, error), done func(*Tx, Outcome[Args, Result]) error,
	options ...Option,
) Task[Args, Result] {
	defaults := []Option{Deadline(24 * time.Hour), AttemptLimit(time.Minute)}
	spec := specOf(name, OnlySent(), func(tx *Tx, ended content.TaskOutcome) (None, error) {
		return None{}, done(tx, outcomeOf[Args, Result](tx, ended))
	}, append(defaults, options...))
	spec.Schemas = schemasOf[Args, Result]()
	spec.Task.Attempt = func(ctx context.Context, workspace uint64, claimed *record.ClaimedTask) ([]byte, error) {
		var args Args
		decoder := json.NewDecoder(bytes.NewReader(claimed.Args))
		decoder.DisallowUnknownFields() // A node of the build that has started it may still come to run it.
		if err := decoder.Decode(&args); err != nil {
			return nil, fmt.Errorf("its arguments do not fit this node's task: %s", describe(err))
		}
		result, err := run(ctx, Attempt{claimed.Task.Id, int(claimed.Task.Attempts), workspace}, args)
		if err != nil {
			return nil, err
		}
		encoded, err := json.Marshal(result)
		if err != nil {
			return nil, errors.New("its result is not JSON: " + describe(err))
		}
		return encoded, nil
	}
	return Task[Args, Result]{content.NewCommand(spec)}
}

func outcomeOf[Args, Result any](tx *Tx, ended content.TaskOutcome) Outcome[Args, Result] {
	outcome := Outcome[Args, Result]{TaskID: ended.ID}
	var misfit error
	if ended.Reason == "" {
		misfit = json.Unmarshal(ended.Result, &outcome.Result)
	} else {
		outcome.Err = taskError{&reason.Error{Reason: ended.Reason, Message: ended.Message, CommandCode: ended.Code}}
	}
	if err := cmp.Or(json.Unmarshal(ended.Args, &outcome.Args), misfit); err != nil {
		tx.run.Fail(reason.InvalidField.Errorf("the outcome does not fit this node's task: %s", describe(err)))
	}
	return outcome
}

// Deadline is how long after its start a task is given up. It is 24 hours unless stated.
func Deadline(after time.Duration) Option {
	return Option{func(spec *content.CommandSpec) { spec.Task.Lifetime = after }}
}

// AttemptLimit is how long one attempt at a task may take before its context ends. It is a minute unless stated.
func AttemptLimit(longest time.Duration) Option {
	return Option{func(spec *content.CommandSpec) { spec.Task.AttemptLimit = longest }}
}
