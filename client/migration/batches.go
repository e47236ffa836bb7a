package migration

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// migrate calls the command in one workspace until it has no more to do.
func (r *run) migrate(ctx context.Context, workspace *v1.WorkspaceSummary) error {
	if err := r.checkActive(ctx, workspace); err != nil {
		return err
	}
	at := r.journal.earlier[workspace.WorkspaceId]
	at.Workspace = workspace.WorkspaceId
	passed := map[string]bool{}
	for lastRevision := uint64(0); ; {
		answer, err := r.call(ctx, at)
		if err != nil {
			return err
		}
		passed[at.cursorText()] = true
		result := answer.Result.GetFields()
		at = position{Workspace: at.Workspace, Calls: at.Calls + 1, IsDone: !result["more"].GetBoolValue()}
		if !at.IsDone && !isEmpty(result["cursor"]) {
			at.Cursor = result["cursor"]
		}
		if err := r.journal.add(at); err != nil || at.IsDone {
			return err
		}
		switch {
		case at.Cursor != nil && passed[at.cursorText()]:
			return fmt.Errorf("its cursor does not move on: the command has returned %s again", at.cursorText())
		case at.Cursor == nil && answer.Revision == lastRevision:
			return errors.New(`the command returns "more": true without a cursor, and changes nothing`)
		}
		lastRevision = answer.Revision
		r.mutex.Lock()
		r.tell()
		r.mutex.Unlock()
	}
}

func isEmpty(cursor *structpb.Value) bool {
	switch held := cursor.GetKind().(type) {
	case nil, *structpb.Value_NullValue:
		return true
	case *structpb.Value_StringValue:
		return held.StringValue == ""
	}
	return false
}

func (p position) cursorText() string {
	text, _ := json.Marshal(p.Cursor) // It has been JSON before.
	return string(text)
}

// call has a key that a resumed run makes again, so a call that the journal has missed does not take effect twice.
func (r *run) call(ctx context.Context, at position) (*v1.ExecuteResponse, error) {
	args := &structpb.Struct{Fields: map[string]*structpb.Value{}}
	maps.Copy(args.Fields, r.Args.GetFields())
	if at.Cursor != nil {
		args.Fields["cursor"] = at.Cursor
	}
	ctx = client.WithIdempotencyKey(ctx, fmt.Sprintf("%s/%d/%d", r.journal.run, at.Workspace, at.Calls))
	return r.system.Execute(ctx, &v1.ExecuteRequest{WorkspaceId: at.Workspace, Command: r.Command, Args: args})
}
