package workspace

import (
	"errors"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func destroyWorkspace(tx *rules.Tx, request *v1.DestroyWorkspaceRequest) (*v1.DestroyWorkspaceResponse, error) {
	head, wasProfile := rules.Heads.Get(tx, rules.Only), tx.Facts.GetApp() != nil
	if request.Anonymize && wasProfile && head != nil && head.Workspace == nil && tx.Caller.IsSystem {
		return &v1.DestroyWorkspaceResponse{}, anonymizeGone(tx, head, tx.Facts.App.Name)
	}
	w, err := enter(tx, requirement{level: administrator, zoneToo: true})
	if errors.Is(err, reason.WorkspaceNotActive) && w.status() == failed && w.isRoot(tx.Caller.Person.ProfileId) {
		err = nil
	}
	switch {
	case err != nil:
		return nil, err
	case request.Anonymize && !w.isProfile():
		return nil, fields.Field("anonymize").Invalid("is only for a profile")
	case w.status() == destroying:
		return &v1.DestroyWorkspaceResponse{}, w.anonymizeLate(request)
	case w.isPlatform():
		return nil, errPlatform
	}
	for key := range rules.RootedWorkspaces.Scan(tx, "", "") {
		return nil, reason.RootIsFixed.Errorf("this login is the root of workspace %d: destroy that first",
			key.LastNumber())
	}
	if !request.Force {
		if content := w.content(); content != "" {
			return nil, reason.NotEmpty.Errorf("the workspace still has %s: remove them, or destroy it with force",
				content)
		}
	}
	w.beginDestruction()
	w.Flow.Anonymize = request.Anonymize
	w.advance()
	return &v1.DestroyWorkspaceResponse{}, nil
}

// anonymizeLate adds anonymizing to a destruction that is under way.
func (w *workspace) anonymizeLate(request *v1.DestroyWorkspaceRequest) error {
	if !request.Anonymize || w.Flow.Anonymize {
		return nil
	}
	if err := checkMayAnonymizeGone(w.tx); err != nil && w.Flow.Erasure == nil {
		return err
	}
	w.Flow.NameDue, w.Flow.Anonymize = true, true
	w.save()
	return nil
}

// content names what keeps a workspace from being empty.
func (w *workspace) content() string {
	for _, subject := range w.subjects("") {
		if subject.Role != v1.Role_ROLE_ROOT {
			return "members"
		}
	}
	for key := range rules.Groups.Scan(w.tx, "", "") {
		if key.LastNumber() != w.Acl {
			return "groups"
		}
	}
	switch {
	case rules.Items.Any(w.tx, ""):
		return "items"
	case rules.Children.Any(w.tx, ""):
		return "child workspaces"
	}
	return ""
}

func (w *workspace) beginDestruction() {
	if w.status() == destroying {
		return
	}
	flow := w.beginFlow()
	w.confirmToParent() // A parent that is being deactivated need not wait for this.
	for _, cursor := range []**record.Cursor{
		&flow.Members, &flow.Grantees, &flow.Preferrers, &flow.Children, &flow.Ties, &flow.Invites, &flow.Parked,
		&flow.Erasure,
	} {
		*cursor = new(record.Cursor)
	}
	flow.OwnerDue = w.isProfile() // Its login must not sign in meanwhile.
	flow.NameDue = w.isProfile()
	wasFailed := w.status() == failed
	w.setStatus(destroying, "workspace-destruction", nil)
	w.reportStatus()
	w.choose(0, 0)
	if wasFailed && w.Root != nil { // Its root is no member.
		w.tellProfile(w.Root.ProfileId)
	}
}

// erase takes one step, once nothing else refers to the workspace. The owning document goes last, and frees the name.
func (w *workspace) erase() {
	if w.Flow.Erasure == nil {
		return
	}
	if next := w.tx.Erase(rules.Key(w.Flow.Erasure.After)); next != "" {
		w.Flow.Erasure.After = []byte(next)
		w.goOnLater()
		return
	}
	w.Flow.Erasure = nil
	if w.isProfile() && !w.Flow.Anonymize {
		w.giveUpName()
	}
	w.ask(w.tx.Registry(), &record.ReportErased{})
}

// leaveTombstone ends a destruction. A login that has not been anonymized leaves what that would need.
func (w *workspace) leaveTombstone(ended *record.Flow) {
	tombstone := &record.Head{HasHandedOver: w.HasHandedOver}
	if !ended.Anonymize {
		tombstone.FormerNames = ended.FormerNames
	}
	rules.Heads.Put(w.tx, rules.Only, tombstone)
}

func destructionEnded(
	tx *rules.Tx, _ *v1.DestroyWorkspaceRequest, first *v1.DestroyWorkspaceResponse,
) (*v1.DestroyWorkspaceResponse, bool, error) {
	head := rules.Heads.Get(tx, rules.Only)
	return first, head.GetWorkspace() == nil && head.GetFlow() == nil, nil
}
