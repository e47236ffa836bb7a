package content

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// CommandSpec is one of an application's commands.
type CommandSpec struct {
	App, Name string
	// Kinds are those of the workspaces that have it; all if there are none.
	Kinds []string
	// A caller needs the permission, if there is one, and else the level. Nobody may call it if it is only sent.
	Permission string
	Level      int32
	IsOnlySent bool
	IsReadOnly bool
	// Run takes a JSON object, and returns one.
	Run func(run *Run, args []byte) (result []byte, err error)
}

// Command hides a [CommandSpec] from the public API.
type Command struct{ spec *CommandSpec }

// NewCommand returns a command.
func NewCommand(spec CommandSpec) Command { return Command{&spec} }

// NameOf returns a command's name.
func NameOf(command Command) string { return command.spec.Name }

// Commands are those that a node has.
type Commands struct{ byName map[commandName]*CommandSpec }

type commandName struct{ app, name string }

var commandNames = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9._-]{0,99}$`)

// NewCommands checks an application's commands.
func NewCommands(all ...Command) (Commands, error) {
	c := Commands{map[commandName]*CommandSpec{}}
	for _, command := range all {
		spec := command.spec
		var violation error
		switch name := (commandName{spec.App, spec.Name}); {
		case !commandNames.MatchString(spec.Name):
			violation = errors.New("its name must be 1 to 100 letters, digits, dots, hyphens or underscores, " +
				"and start with a letter")
		case c.byName[name] != nil:
			violation = errors.New("its app has another of that name")
		case spec.Permission != "":
			violation = fields.Permission("its permission", new(spec.Permission))
		case !spec.IsOnlySent && (spec.Level < 1 || spec.Level > int32(access.Administrator)):
			violation = errors.New("it must need a permission or a level from 1 to 127, or be only sent")
		}
		violation = cmp.Or(violation, fields.App("its app", spec.App))
		if violation != nil {
			return c, fmt.Errorf("the command %q cannot be registered: %w", spec.Name, violation)
		}
		c.byName[commandName{spec.App, spec.Name}] = spec
	}
	return c, nil
}

func errNoCommand(name string) error {
	return reason.CommandNotFound.Errorf(
		"this workspace has no command %q on the node that leads it: check the name, and the workspace's kind", name)
}

// find returns nil if this node does not have the command.
func (c Commands) find(w *access.Workspace, name string) *CommandSpec {
	return c.byName[commandName{w.Workspace.App, name}]
}

func offers(w *access.Workspace, spec *CommandSpec) bool {
	return spec != nil && (len(spec.Kinds) == 0 || slices.Contains(spec.Kinds, w.Workspace.Kind))
}

func (c Commands) execute(w *access.Workspace, request *v1.ExecuteRequest) (*v1.ExecuteResponse, error) {
	spec := c.find(w, request.Command)
	if !offers(w, spec) || spec.IsOnlySent {
		return nil, errNoCommand(request.Command)
	}
	err := cmp.Or(w.CheckMayExecute(spec.Permission, access.Level(spec.Level)), collections.CheckCurrent(w.Tx))
	if err != nil {
		return nil, err
	}
	if spec.IsReadOnly {
		w.Tx.TreatAsRead()
	} else {
		w.RemoveExpiredGuests()
	}
	args, err := protojson.Marshal(cmp.Or(request.Args, new(structpb.Struct)))
	if err != nil {
		return nil, err
	}
	result, err := runCommand(w, spec, &Run{itemQuota: w.Tx.Caller.Quotas.GetItemsPerWorkspace()}, args)
	return &v1.ExecuteResponse{Result: result, Revision: w.Tx.Revision()}, err
}

// runCommand keeps what a command has done only if it succeeds. Its error is a refusal.
func runCommand(w *access.Workspace, spec *CommandSpec, run *Run, args []byte) (result *structpb.Struct, err error) {
	err = w.Tx.Attempt(func(tx *rules.Tx) error {
		run.tx, run.app, run.command, run.isReadOnly = tx, w.Workspace.App, spec.Name, spec.IsReadOnly
		run.Workspace, run.Now, run.Author = uint64(tx.Self), tx.Now, proto.CloneOf(tx.Author)
		var returned []byte
		var refusal error
		call := func() {
			defer run.recoverFailure()
			returned, refusal = spec.Run(run, args)
		}
		var broken error
		if tx.Supervise == nil {
			call()
		} else {
			broken = tx.Supervise(spec.Name, call)
		}
		if failure := run.end(); broken != nil || failure != nil {
			return cmp.Or(broken, failure)
		}
		if refusal != nil {
			const longestMessage = 1000
			return reason.CommandRefused.Errorf("%.*s", longestMessage, strings.ToValidUTF8(refusal.Error(), "?"))
		}
		result, err = fields.ParseData("the result", returned)
		return err
	})
	return result, err
}
