// Package command is what an application's own commands are written with.
//
// A command is a function that runs inside a workspace's actor, one at a time with everything else that happens there.
// All that it does is committed together, or not at all. A program gives its commands to node.Config, and clients call
// them with Execute.
//
//	reserve := command.New("bistro.Reserve", command.Needs("tables:book"),
//		func(tx *command.Tx, r Reservation) (Confirmation, error) { … })
//
// A function must not block or call out, and must change nothing but what it changes through its [Tx]: it may be run
// again after a failover, and what it has done may be thrown away. Package commandtest runs commands without a node.
package command

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/internal/libtext"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Command is a command of any type. Only [New] makes one.
type Command interface {
	// Definition is for a node.
	Definition() Definition
}

// Definition is a command as a node takes it. It has nothing to offer to anyone else.
type Definition content.Command

// Typed is a command with its types.
type Typed[Args, Result any] struct{ definition content.Command }

// Definition implements [Command].
func (c Typed[Args, Result]) Definition() Definition { return Definition(c.definition) }

// Name returns the name under which clients call it.
func (c Typed[Args, Result]) Name() string { return content.NameOf(c.definition) }

// None stands for no arguments, or no result.
type None struct{}

// New returns a command. A node checks its name and its access when it starts.
//
// Args and Result must be what encoding/json writes as an object, of at most 64 KiB. Arguments with a field that Args
// lacks are refused. If the function returns an error, nothing is changed, and the caller gets COMMAND_REFUSED with its
// text.
func New[Args, Result any](
	name string, access Access, run func(*Tx, Args) (Result, error), options ...Option,
) Typed[Args, Result] {
	spec := content.CommandSpec{
		App: record.DefaultApp, Name: name, Permission: access.permission, Level: access.level,
		IsOnlySent: access.isOnlySent,
	}
	for _, option := range options {
		option.apply(&spec)
	}
	spec.Run = func(engine *content.Run, encoded []byte) ([]byte, error) {
		var args Args
		decoder := json.NewDecoder(bytes.NewReader(encoded))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&args); err != nil {
			engine.Fail(reason.InvalidField.Errorf("args do not fit the command %s: %s", name, describe(err)))
		}
		tx := &Tx{engine}
		result, err := run(tx, args)
		if err != nil {
			return nil, err
		}
		return encode(tx, result), nil
	}
	return Typed[Args, Result]{content.NewCommand(spec)}
}

// describe speaks of JSON, since the caller may know no Go.
func describe(err error) string {
	if misfit, is := errors.AsType[*json.UnmarshalTypeError](err); is {
		return fmt.Sprintf("%s cannot be this %s", cmp.Or(misfit.Field, "it"), misfit.Value)
	}
	return fmt.Sprintf("%.200s", libtext.JSONCause(err))
}

func encode[Value any](tx *Tx, value Value) []byte {
	encoded, err := json.Marshal(value)
	if err != nil {
		tx.run.Fail(reason.CommandRefused.Errorf("the command has made a value that is not JSON: %s", describe(err)))
	}
	return encoded
}

// Access says who may call a command. Other commands may always send it.
type Access struct {
	permission string
	level      int32
	isOnlySent bool
}

// Needs lets in whoever holds a permission that the app declares.
func Needs(permission string) Access { return Access{permission: permission} }

// NeedsLevel lets in whoever has a level, from 1 to 127, or more.
func NeedsLevel(level int32) Access { return Access{level: level} }

// OnlySent lets nobody in, not even System: the command is for other commands to send.
func OnlySent() Access { return Access{isOnlySent: true} }

// Option says more about a command.
type Option struct{ apply func(*content.CommandSpec) }

// InApp gives the command to an app other than "default".
func InApp(name string) Option { return Option{func(spec *content.CommandSpec) { spec.App = name }} }

// ForKinds gives the command only to workspaces of some kinds. Without it, all of the app's workspaces have it,
// profiles too.
func ForKinds(kinds ...string) Option {
	return Option{func(spec *content.CommandSpec) { spec.Kinds = slices.Clone(kinds) }}
}

// ReadOnly marks a command that changes nothing, so that calling it writes nothing. If it tries to, it is refused.
func ReadOnly() Option { return Option{func(spec *content.CommandSpec) { spec.IsReadOnly = true }} }
