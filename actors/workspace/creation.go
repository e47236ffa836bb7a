package workspace

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/internal/schema"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The errorReason of an owning document.
const (
	initDataInvalid = "INIT_DATA_INVALID"
	templateFailed  = "TEMPLATE_FAILED"
	destroyedEarly  = "DESTROYED"
)

// initialize stores the descriptor and sets the workspace up, in one commit.
// The registry hears of it once the root's profile has confirmed that it knows of the workspace.
func initialize(tx *rules.Tx, _ rules.WorkspaceID, message *record.InitializeWorkspace) {
	if rules.Heads.Has(tx, rules.Only) {
		return
	}
	plan := message.Blueprint
	w := &workspace{tx: tx, rootQuota: plan.RootQuota, Head: &record.Head{
		Root: plan.Root, Depth: plan.Depth, BeganAsZone: plan.Root == nil, Flow: &record.Flow{ReportDue: true},
	}}
	w.Workspace = &v1.WorkspaceDescriptor{
		WorkspaceId:      uint64(tx.Self),
		App:              plan.App,
		Name:             plan.Name,
		Kind:             plan.Kind,
		OwnerApp:         plan.App,
		OwnerWorkspaceId: plan.OwnerWorkspaceId,
		OwnerId:          plan.OwnerId,
		OwnerKind:        plan.OwnerKind,
		CreatedAt:        tx.Timestamp(),
		Root:             plan.Root.GetLogin(),
		IsZone:           w.BeganAsZone,
	}
	w.setUp(cmp.Or(plan.Input, new(record.Input)), plan.Definition)
	if preferred := plan.PreferredWorkspaceId; preferred != 0 {
		tx.Send(rules.WorkspaceID(preferred), &record.Enrol{Person: plan.Root, Sponsor: plan.Sponsor})
		w.choose(preferred, 0)
	}
	w.advance()
}

// setUp is steps 3 and 4 of the creation flow. Whatever can fail comes first, so that a failure leaves nothing behind.
func (w *workspace) setUp(input *record.Input, kind *v1.Kind) {
	if proto.Size(input) > 0 || rules.Inputs.Has(w.tx, rules.Only) {
		rules.Inputs.Put(w.tx, rules.Only, input)
	}
	descriptor, data := w.Workspace, cmp.Or(input.InitData, new(structpb.Struct))
	descriptor.CreateError, descriptor.InitError = "", ""
	var template *v1.Template
	w.tx.Meter.AddUnmeasured()
	if err := schema.Validate(kind.GetSchema(), data); err != nil {
		descriptor.InitStartedAt, descriptor.InitCompletedAt = nil, nil
		descriptor.CreateError = fmt.Sprintf("initData does not fit the schema of %s: %v", descriptor.Kind, err)
	} else {
		descriptor.InitStartedAt, descriptor.InitCompletedAt = w.tx.Timestamp(), w.tx.Timestamp()
		template, err = w.fillTemplate(input, kind)
		if err != nil {
			descriptor.InitError = err.Error()
		}
	}
	if failure := cmp.Or(descriptor.CreateError, descriptor.InitError); failure != "" {
		w.setStatus(failed, "workspace-failure", rules.Details{"error": rules.String(failure)})
	} else {
		w.setStatus(active, "workspace-creation",
			rules.Details{"name": rules.String(descriptor.Name), "kind": rules.String(descriptor.Kind)})
		rules.Documents.Put(w.tx, rules.Only, data)
		w.populate(template)
	}
	if root := w.Root.GetProfileId(); root != 0 {
		w.tellProfile(root)
	}
}

func (w *workspace) populate(template *v1.Template) {
	if w.isZone() {
		return
	}
	w.openACL()
	if !w.isPlatform() { // Its root is System, which is no login.
		w.storeMember(w.Root.ProfileId, &record.Member{Person: w.Root, Groups: []uint64{w.Acl}})
	}
	w.applyTemplate(template)
}

// report is step 5.
func (w *workspace) report() {
	if !w.Flow.ReportDue {
		return
	}
	w.Flow.ReportDue = false
	message := &record.ReportOutcome{Confirm: w.Flow.Regenerating && w.expect()}
	switch descriptor := w.Workspace; {
	case w.Flow.OverQuota:
		message.Outcome = &record.Outcome{Error: "its root has reached the app's quota " +
			string(workspacesPerLogin), ErrorReason: string(reason.QuotaExceeded)}
	case descriptor.CreateError != "":
		message.Outcome = &record.Outcome{Error: descriptor.CreateError, ErrorReason: initDataInvalid}
	case descriptor.InitError != "":
		message.Outcome = &record.Outcome{Error: descriptor.InitError, ErrorReason: templateFailed}
	case w.status() == destroying:
		message.Outcome = &record.Outcome{
			Error:       "the workspace, its parent or its root was destroyed before it was ready",
			ErrorReason: destroyedEarly,
		}
	}
	w.tx.Send(w.tx.Registry(), message)
}

func regenerateWorkspace(
	w *workspace, request *v1.RegenerateWorkspaceRequest,
) (*v1.RegenerateWorkspaceResponse, error) {
	if w.status() != failed {
		return nil, w.errStatus("a failed workspace can be regenerated")
	}
	input := cmp.Or(rules.Inputs.Get(w.tx, rules.Only), new(record.Input))
	input.InitData = cmp.Or(request.InitData, input.InitData)
	if request.TemplateName != nil {
		input.TemplateName = *request.TemplateName
	}
	if len(request.TemplateParams) > 0 {
		input.TemplateParams = request.TemplateParams
	}
	flow := w.beginFlow()
	flow.ReportDue, flow.Regenerating = true, true
	w.setUp(input, proto.CloneOf(w.definitionFor(input))) // The facts are used again if the call is repeated.
	w.advance()
	return &v1.RegenerateWorkspaceResponse{Workspace: w.describeWith(input)}, nil
}

func regenerationEnded(
	tx *rules.Tx, _ *v1.RegenerateWorkspaceRequest, first *v1.RegenerateWorkspaceResponse,
) (*v1.RegenerateWorkspaceResponse, bool, error) {
	final, ended, err := flowEnded(tx, first.Workspace)
	return &v1.RegenerateWorkspaceResponse{Workspace: final}, ended, err
}

// definitionFor returns the kind that the service has looked up, if the app declares it, with only the input's
// template.
func (w *workspace) definitionFor(input *record.Input) *v1.Kind {
	for _, kind := range w.tx.Facts.GetApp().GetKinds() {
		isOther := func(template *v1.Template) bool { return template.Name != input.GetTemplateName() }
		return &v1.Kind{
			Name: kind.Name, Schema: kind.Schema, Templates: slices.DeleteFunc(slices.Clone(kind.Templates), isOther),
		}
	}
	return nil
}
