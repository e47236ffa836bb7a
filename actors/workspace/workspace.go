package workspace

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/internal/schema"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	failed       = v1.WorkspaceStatus_WORKSPACE_STATUS_FAILED
	active       = v1.WorkspaceStatus_WORKSPACE_STATUS_ACTIVE
	deactivating = v1.WorkspaceStatus_WORKSPACE_STATUS_DEACTIVATING
	inactive     = v1.WorkspaceStatus_WORKSPACE_STATUS_INACTIVE
	destroying   = v1.WorkspaceStatus_WORKSPACE_STATUS_DESTROYING
)

// workspace is one decision's view of a workspace. Changes to its head last only if it is saved.
type workspace struct {
	tx *rules.Tx
	*record.Head
	// appointments are those of the platform administrators that the decision knows of, by profile id.
	appointments map[uint64]uint64
	// acting is the caller, who brings their own.
	acting *record.Caller
	// rootQuota is set only while the workspace is being created, or first plugged.
	rootQuota uint32
	// summaries spares a decision decoding a grantee's grants for each of its members.
	summaries map[grantee]summary
	// permissions is nil if the app declares none, or the decision has not been told.
	permissions *permissions
}

// load returns nil if there is no such workspace, or no longer.
func load(tx *rules.Tx) *workspace {
	head := rules.Heads.Get(tx, rules.Only)
	if head.GetWorkspace() == nil {
		return nil
	}
	return &workspace{
		tx: tx, Head: head, appointments: tx.Facts.GetPlatformAdmins(), acting: tx.Caller,
		permissions: newPermissions(tx.Facts.GetPolicy()),
	}
}

func (w *workspace) save() { rules.Heads.Put(w.tx, rules.Only, w.Head) }

func (w *workspace) status() v1.WorkspaceStatus { return w.Workspace.Status }

func (w *workspace) setStatus(status v1.WorkspaceStatus, event rules.EventType, details rules.Details) {
	w.Workspace.Status, w.Workspace.IsActive = status, status == active
	w.touch(event, details)
}

// touch saves a change of the descriptor or the data document.
func (w *workspace) touch(event rules.EventType, details rules.Details) {
	w.Workspace.Audit = w.tx.Stamp(w.Workspace.Audit)
	w.save()
	w.tx.Record(event, details)
}

func (w *workspace) isInitialized() bool {
	return w.status() == active || w.status() == deactivating || w.status() == inactive
}

func (w *workspace) isProfile() bool { return w.Workspace.OwnerKind == record.OwnerLogin }

func (w *workspace) isPlatform() bool { return w.Workspace.Kind == record.KindPlatform }

func (w *workspace) isZone() bool { return w.Workspace.IsZone }

func (w *workspace) isRoot(profile uint64) bool {
	return profile != 0 && profile == w.Root.GetProfileId()
}

func (w *workspace) parent() rules.WorkspaceID {
	return rules.WorkspaceID(w.Workspace.OwnerWorkspaceId)
}

func (w *workspace) describe() *v1.WorkspaceDescriptor {
	return w.describeWith(rules.Inputs.Get(w.tx, rules.Only))
}

// describeWith spares a rule that has the input from decoding it again.
func (w *workspace) describeWith(input *record.Input) *v1.WorkspaceDescriptor {
	whole := proto.CloneOf(w.Workspace)
	whole.InitData, whole.TemplateName, whole.TemplateParams = input.GetInitData(), input.GetTemplateName(),
		input.GetTemplateParams()
	return whole
}

func getWorkspace(w *workspace, _ *v1.GetWorkspaceRequest) (*v1.GetWorkspaceResponse, error) {
	return &v1.GetWorkspaceResponse{Workspace: w.describe(), Data: rules.Documents.Get(w.tx, rules.Only)}, nil
}

func updateWorkspace(w *workspace, request *v1.UpdateWorkspaceRequest) (*v1.UpdateWorkspaceResponse, error) {
	w.tx.Meter.AddUnmeasured()
	if violation := schema.Validate(w.definitionFor(nil).GetSchema(), request.Data); errors.Is(violation,
		schema.ErrTooComplex) {
		return nil, reason.TooLarge.Errorf("data cannot be checked against the schema of %s: %v",
			w.Workspace.Kind, violation)
	} else if violation != nil {
		return nil, fields.Field("data").Invalid("does not fit the schema of %s: %v", w.Workspace.Kind, violation)
	}
	isNewName := w.isProfile() && !proto.Equal(w.personName(), nameIn(w.Root.Login, request.Data))
	rules.Documents.Put(w.tx, rules.Only, request.Data)
	w.touch("workspace-update", rules.Details{"data": structpb.NewStructValue(request.Data)})
	if isNewName {
		w.spreadName()
	}
	return &v1.UpdateWorkspaceResponse{Workspace: w.describe(), Data: request.Data}, nil
}

func findSummary(tx *rules.Tx, _ *record.FindSummary) (*v1.WorkspaceSummary, error) {
	return &v1.WorkspaceSummary{Status: rules.Heads.Get(tx, rules.Only).GetWorkspace().GetStatus()}, nil
}

// inspect answers for an id that has no workspace too, since its creation may be what is stuck.
func inspect(tx *rules.Tx, _ *v1.InspectActorRequest) (*v1.InspectActorResponse, error) {
	found := &v1.InspectActorResponse{Revision: tx.Revision()}
	w := load(tx)
	if w == nil {
		return found, nil
	}
	found.Workspace = w.describe()
	if w.Flow != nil {
		found.Diagnosis = fmt.Sprintf("its flow waits for %d confirmation(s)", w.Flow.Awaited)
	}
	found.Timers, found.ParkedCommands = describeTimers(tx), tx.ParkedCommands()
	for _, subject := range w.subjects("") {
		found.Subjects = append(found.Subjects, subject)
		if len(found.Subjects) == rules.MaxPageSize {
			break
		}
	}
	return found, nil
}
