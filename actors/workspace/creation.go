package workspace

import (
	"cmp"
	"fmt"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The errorReason of an owning document.
const templateFailed = "TEMPLATE_FAILED"

// initialize stores the descriptor and sets the workspace up, in one commit.
// The registry hears of it once the root's profile has confirmed that it lists the workspace.
func initialize(tx *rules.Tx, _ rules.WorkspaceID, message *record.InitializeWorkspace) {
	if load(tx) != nil {
		return
	}
	plan := message.Blueprint
	w := &workspace{tx, &record.Head{Root: plan.Root, Depth: plan.Depth, Flow: &record.Flow{ReportDue: true}}}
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
		InitStartedAt:    tx.Timestamp(),
		InitCompletedAt:  tx.Timestamp(),
		Root:             plan.Root.GetLogin(),
	}
	if plan.Input != nil {
		inputs.Put(tx, rules.Only, plan.Input)
	}
	if name := plan.Input.GetTemplateName(); name != "" {
		w.Workspace.InitError = fmt.Sprintf("the kind %s has no template %q", plan.Kind, name)
		w.setStatus(failed, "workspace-failure", rules.Details{"error": rules.String(w.Workspace.InitError)})
	} else {
		w.setStatus(active, "workspace-creation", rules.Details{"name": rules.String(plan.Name), "kind": rules.String(plan.Kind)})
		documents.Put(tx, rules.Only, cmp.Or(plan.Input.GetInitData(), &structpb.Struct{}))
		w.addRoot()
	}
	w.advance()
}

func (w *workspace) addRoot() {
	if w.isPlatform() {
		return // Its root is System, which is no login.
	}
	root := &v1.Subject{
		ProfileId: w.Root.ProfileId, Login: w.Root.Login, Kind: w.Root.Kind, Role: v1.Role_ROLE_ROOT, IsActive: true, Audit: w.tx.Stamp(nil),
	}
	subjects.Put(w.tx, rules.Number(root.ProfileId), root)
	w.tellProfile(root)
}

func (w *workspace) outcome() *record.Outcome {
	if w.Workspace.InitError != "" {
		return &record.Outcome{Error: w.Workspace.InitError, ErrorReason: templateFailed}
	}
	return nil
}
