package lifecycle

import (
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/internal/schema"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func getWorkspace(w *access.Workspace, _ *v1.GetWorkspaceRequest) (*v1.GetWorkspaceResponse, error) {
	return &v1.GetWorkspaceResponse{Workspace: w.Describe(), Data: rules.Documents.Get(w.Tx, rules.Only)}, nil
}

func updateWorkspace(w *access.Workspace, request *v1.UpdateWorkspaceRequest) (*v1.UpdateWorkspaceResponse, error) {
	w.Tx.Meter.AddUnmeasured()
	if violation := schema.Validate(definitionFor(w, nil).GetSchema(), request.Data); errors.Is(violation,
		schema.ErrTooComplex) {
		return nil, reason.TooLarge.Errorf("data cannot be checked against the schema of %s: %v",
			w.Workspace.Kind, violation)
	} else if violation != nil {
		return nil, fields.Field("data").Invalid("does not fit the schema of %s: %v", w.Workspace.Kind, violation)
	}
	isNewName := w.IsProfile() && !proto.Equal(w.PersonName(), access.NameIn(w.Root.Login, request.Data))
	rules.Documents.Put(w.Tx, rules.Only, request.Data)
	w.Touch("workspace-update", rules.Details{"data": structpb.NewStructValue(request.Data)})
	if isNewName {
		spreadName(w)
	}
	return &v1.UpdateWorkspaceResponse{Workspace: w.Describe(), Data: request.Data}, nil
}

func findSummary(tx *rules.Tx, _ *record.FindSummary) (*v1.WorkspaceSummary, error) {
	return &v1.WorkspaceSummary{Status: rules.Heads.Get(tx, rules.Only).GetWorkspace().GetStatus()}, nil
}

// inspect answers for an id that has no workspace too, since its creation may be what is stuck.
func inspect(tx *rules.Tx, _ *v1.InspectActorRequest) (*v1.InspectActorResponse, error) {
	found := &v1.InspectActorResponse{Revision: tx.Revision()}
	w := access.Load(tx)
	if w == nil {
		return found, nil
	}
	found.Workspace = w.Describe()
	if w.Flow != nil {
		found.Diagnosis = fmt.Sprintf("its flow waits for %d confirmation(s)", w.Flow.Awaited)
	}
	content.DescribeJobs(w, found)
	if tx.Format >= record.Format3 {
		found.Collections = collections.Describe(tx)
	}
	for _, subject := range w.Subjects("") {
		found.Subjects = append(found.Subjects, subject)
		if len(found.Subjects) == rules.MaxPageSize {
			break
		}
	}
	return found, nil
}
