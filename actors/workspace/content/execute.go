package content

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func errNoCommand(name string) error {
	return reason.CommandNotFound.Errorf(
		"this workspace has no command %q on the node that leads it: check the name, and the workspace's kind", name)
}

func (c Commands) execute(caller *collections.Caller, request *v1.ExecuteRequest) (*v1.ExecuteResponse, error) {
	return c.executeIn(access.Load(caller.Tx), caller.Rights, request)
}

func (c Commands) executeIn(
	w *access.Workspace, rights access.Rights, request *v1.ExecuteRequest,
) (*v1.ExecuteResponse, error) {
	command := c.find(w, request.Command)
	switch {
	case !offers(w, command) || command.IsOnlySent:
		return nil, errNoCommand(request.Command)
	case command.IsOnlySystem && !w.Tx.Caller.IsSystem:
		return nil, reason.SystemOnly.Errorf("only System may call the command %s: ask the operator", command.Name)
	case !w.IsInitialized():
		return nil, access.ErrNotActive
	}
	err := cmp.Or(rights.CheckMayExecute(w.Tx.Facts.GetPolicy(), command.Permission, access.Level(command.Level)),
		command.checkDeclared(w.Tx))
	if err != nil {
		return nil, err
	}
	if command.IsReadOnly {
		w.Tx.TreatAsRead()
	} else {
		w.RemoveExpiredGuests()
	}
	args, err := jsonOf(request.Args)
	if err != nil {
		return nil, err
	}
	run := &Run{
		Origin: v1.CommandOrigin_COMMAND_ORIGIN_CALL, rights: rights,
		itemQuota: w.Tx.Caller.Quotas.GetItemsPerWorkspace(),
	}
	result, err := c.run(w, command, run, args)
	return &v1.ExecuteResponse{Result: result, Revision: w.Tx.Revision()}, err
}

// run keeps what a command has done only if it succeeds. Its error is a refusal.
func (c Commands) run(
	w *access.Workspace, command *registered, run *Run, args []byte,
) (result *structpb.Struct, err error) {
	run.offers = func(name string) bool { return offers(w, c.find(w, name)) }
	begun := time.Now() // Only for the monitor.
	err = w.Tx.Attempt(func(tx *rules.Tx) error {
		run.tx, run.app, run.command, run.isReadOnly = tx, w.Workspace.App, command.Name, command.IsReadOnly
		run.Workspace, run.Now, run.Author = uint64(tx.Self), tx.Now, proto.CloneOf(tx.Author)
		run.Name, run.Kind, run.Parent = w.Workspace.Name, w.Workspace.Kind, w.Workspace.OwnerWorkspaceId
		var returned []byte
		var refusal error
		call := func() {
			defer run.recoverFailure()
			returned, refusal = command.Run(run, args)
		}
		var broken error
		if tx.Supervise == nil {
			call()
		} else {
			broken = tx.Supervise(command.Name, call)
		}
		if failure := run.end(); broken != nil || failure != nil {
			return cmp.Or(broken, failure)
		}
		if refusal != nil {
			return refusalFor(refusal)
		}
		run.post(tx, w.Tx.Spread)
		result, err = fields.ParseData("the result", returned)
		return err
	})
	command.noteRun(run.used)
	if monitor := w.Tx.Monitor; monitor != nil {
		ran := rules.CommandRun{
			App: run.app, Name: command.Name, Workspace: w.Tx.Self, Origin: run.Origin, Err: err,
			Took: time.Since(begun), Trace: w.Tx.Trace,
		}
		if found, is := errors.AsType[defect](err); is {
			ran.Defect = found.detail
		}
		monitor.Ran(ran)
	}
	return result, err
}

// defect is a fault in an application or its data. Its detail is for the log, since it may name what the caller must
// not see.
type defect struct{ detail string }

var errDefect = reason.Internal.Errorf("the command cannot run, and has changed nothing; the node's log says why")

func (defect) Error() string { return errDefect.Error() }
func (defect) Unwrap() error { return errDefect }

var commandCodes = regexp.MustCompile(`^[A-Za-z0-9._-]{0,100}$`)

// codeIn returns the code of an application's error, which may also be the code itself.
func codeIn(err error) (code reason.CommandCode, hasCode bool) {
	if bare, is := errors.AsType[reason.CommandCode](err); is {
		return bare, true
	}
	code = reason.CommandCodeOf(err)
	return code, code != ""
}

// refusalFor returns the refusal for an error that an application's function has returned.
func refusalFor(err error) error {
	code, _ := codeIn(err)
	if !commandCodes.MatchString(string(code)) {
		return defect{fmt.Sprintf("its code %.100q is not up to 100 letters, digits, dots, hyphens or underscores",
			string(code))}
	}
	text := err.Error()
	if code != "" {
		text = strings.TrimSuffix(text, " ("+string(reason.CommandRefused)+")")
	}
	return code.Errorf("%s", brief(text))
}

// brief returns as much of an application's message as is kept.
func brief(text string) string {
	const longest = 1000
	return fmt.Sprintf("%.*s", longest, strings.ToValidUTF8(text, "?"))
}
