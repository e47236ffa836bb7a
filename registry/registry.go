// Package registry is the rules of the registry actors. They hold logins and apps, issue workspace ids,
// and pass on everything between an owning document and its workspace, so that no step overtakes another.
//
// It is not API.
package registry

import (
	"cmp"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	apps     = rules.Table[*v1.App]{Tag: rules.TagApps}               // By name.
	accounts = rules.Table[*record.Account]{Tag: rules.TagAccounts}   // By app and login name.
	issued   = rules.Table[*record.IssuedID]{Tag: rules.TagIssuedIDs} // By workspace id.
	owners   = rules.Table[*record.Reference]{Tag: rules.TagOwners}   // By parent and child id; leads to the workspace id.
)

// NewRuleSet returns the rules for one activation.
func NewRuleSet() *rules.RuleSet {
	set := rules.NewRuleSet(refuseWorkspaceCall)

	rules.Answer(set, ensureApp)
	rules.Await(set, ensuredAppReady)
	rules.Answer(set, putApp)
	rules.Await(set, putAppReady)
	rules.Answer(set, findApp)
	rules.Answer(set, getApp)

	rules.Answer(set, createLogin)
	rules.Await(set, loginSettled)
	rules.Answer(set, getLogin)
	rules.Answer(set, listLogins)
	rules.Answer(set, findLogin)

	attempts := newAttempts()
	rules.Answer(set, attempts.begin)
	rules.Answer(set, attempts.pass)
	rules.Answer(set, attempts.withdraw)
	rules.Answer(set, checkToken)
	rules.Answer(set, issueToken)
	rules.Answer(set, signOut)
	rules.Answer(set, changePassword)
	rules.Answer(set, setPassword)

	rules.Receive(set, requestWorkspace)
	rules.Receive(set, reportOutcome)
	rules.Receive(set, setOwnerActive)
	rules.Receive(set, closeChild)
	rules.Receive(set, reportErased)
	rules.Receive(set, relayConfirm)
	rules.Receive(set, eraseName)
	rules.Answer(set, findWorkspaceID)

	rules.Answer(set, createWorkspace)
	rules.Answer(set, checkAccess)
	rules.Answer(set, getWorkspace)
	rules.Answer(set, listEvents)
	rules.Answer(set, inspect)
	return set
}

func refuseWorkspaceCall(tx *rules.Tx) error {
	if !tx.Caller.GetIsSystem() {
		return rules.ErrNoWorkspace
	}
	return reason.BuiltIn.Errorf("workspace %d is an app workspace: it holds only logins and workspace ids, and is always active", tx.Self)
}

// createWorkspace is asked in place of a root's profile that does not exist, or as a parent. It refuses either way.
func createWorkspace(tx *rules.Tx, request *v1.CreateWorkspaceRequest) (*v1.CreateWorkspaceResponse, error) {
	if request.ParentId == 0 {
		return nil, cmp.Or(tx.CheckKind(request.Kind), rules.CheckReady(tx.Facts.Login, request.Root))
	}
	return nil, cmp.Or(tx.CheckKind(request.Kind), refuseWorkspaceCall(tx))
}

func checkAccess(tx *rules.Tx, request *v1.CheckAccessRequest) (*v1.CheckAccessResponse, error) {
	if request.Login == "" && !tx.Caller.IsSystem {
		return rules.NoAccess(), nil
	}
	return nil, refuseWorkspaceCall(tx)
}

func describe(tx *rules.Tx) *v1.WorkspaceDescriptor {
	return &v1.WorkspaceDescriptor{
		WorkspaceId: uint64(tx.Self),
		Name:        "registry",
		Kind:        record.KindApp,
		Status:      v1.WorkspaceStatus_WORKSPACE_STATUS_ACTIVE,
		IsActive:    true,
		Root:        rules.SystemName,
	}
}

func getWorkspace(tx *rules.Tx, _ *v1.GetWorkspaceRequest) (*v1.GetWorkspaceResponse, error) {
	if !tx.Caller.GetIsSystem() {
		return nil, rules.ErrNoWorkspace
	}
	return &v1.GetWorkspaceResponse{Workspace: describe(tx)}, nil
}

func listEvents(tx *rules.Tx, request *v1.ListEventsRequest) (*v1.ListEventsResponse, error) {
	if !tx.Caller.GetIsSystem() {
		return nil, rules.ErrNoWorkspace
	}
	if request.ItemId != 0 {
		return &v1.ListEventsResponse{}, nil
	}
	return rules.PageOfEvents(request, tx.Events)
}

func inspect(tx *rules.Tx, _ *v1.InspectActorRequest) (*v1.InspectActorResponse, error) {
	return &v1.InspectActorResponse{Revision: tx.Revision(), Workspace: describe(tx)}, nil
}
