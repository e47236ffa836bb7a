// Package command is what an application's own commands are written with.
//
// A command is a function that runs inside a workspace's actor, one at a time with everything else that happens there.
// All that it does is committed together, or not at all. A program gives its commands to node.Config, and clients call
// them with Execute. An [App] declares them together with the kinds and collections that they work on.
//
//	reserve := command.New("bistro.Reserve", command.Needs("tables:book"),
//		func(tx *command.Tx, r Reservation) (Confirmation, error) { … })
//
// A function must not block or call out, and must change nothing but what it changes through its [Tx]: it may be run
// again after a failover, and what it has done may be thrown away. To reach the outside, it starts a [Task]. Package
// commandtest runs all of this without a node.
package command

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/command/internal/goschema"
	"github.com/tenantry/tenantry/internal/libtext"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Command is a command of any type. Only this package makes one.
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
// text, and its [Code] if it has one.
func New[Args, Result any](
	name string, access Access, run func(*Tx, Args) (Result, error), options ...Option,
) Typed[Args, Result] {
	return Typed[Args, Result]{content.NewCommand(specOf(name, access, run, options))}
}

func specOf[Args, Result any](
	name string, access Access, run func(*Tx, Args) (Result, error), options []Option,
) content.CommandSpec {
	spec := content.CommandSpec{
		App: record.DefaultApp, Name: name, Permission: access.permission, Level: access.level,
		IsOnlySent: access.isOnlySent, IsOnlySystem: access.isOnlySystem, Schemas: schemasOf[Args, Result](),
	}
	spec.Run = func(engine *content.Run, encoded []byte) ([]byte, error) {
		var args Args
		decoder := json.NewDecoder(bytes.NewReader(encoded))
		if engine.Origin != v1.CommandOrigin_COMMAND_ORIGIN_REACTION { // An event has more than a reaction needs.
			decoder.DisallowUnknownFields()
		}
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
	for _, option := range options {
		option.apply(&spec)
	}
	return spec
}

func schemasOf[Args, Result any]() func() (args, result *structpb.Struct) {
	return sync.OnceValues(func() (args, result *structpb.Struct) {
		return goschema.Closed(reflect.TypeFor[Args]()), goschema.Open(reflect.TypeFor[Result]())
	})
}

// Code is the application's own name for a kind of refusal, which every client gets as a field.
//
//	const taken command.Code = "table-taken"
//	return taken.Errorf("table %d is taken", table)
type Code = reason.CommandCode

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
	permission               string
	level                    int32
	isOnlySent, isOnlySystem bool
}

// Needs lets in whoever holds a permission that the app declares.
func Needs(permission string) Access { return Access{permission: permission} }

// NeedsLevel lets in whoever has a level, from 1 to 127, or more.
func NeedsLevel(level int32) Access { return Access{level: level} }

// OnlySystem lets in only a caller with the system token.
func OnlySystem() Access { return Access{level: 127, isOnlySystem: true} }

// OnlySent lets nobody in, not even System: the command is for other commands to send.
func OnlySent() Access { return Access{isOnlySent: true} }

// Option says more about a command.
type Option struct{ apply func(*content.CommandSpec) }

// InApp gives the command to an app other than "default".
func InApp(name string) Option { return Option{func(spec *content.CommandSpec) { spec.App = name }} }

// ForKinds gives the command only to workspaces of some kinds. Without it, all of the app's workspaces have it,
// profiles too. A command that a [Kind] lists needs neither this nor [InApp].
func ForKinds(kinds ...string) Option {
	return Option{func(spec *content.CommandSpec) { spec.Kinds = slices.Clone(kinds) }}
}

// ReadOnly marks a command that changes nothing, so that calling it writes nothing. If it tries to, it is refused.
func ReadOnly() Option { return Option{func(spec *content.CommandSpec) { spec.IsReadOnly = true }} }
