// Package registry is the rules of the registry actors. They hold logins and apps, issue workspace ids,
// and pass on everything between an owning document and its workspace, so that no step overtakes another.
//
// It is not API.
package registry

import (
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

// NewBook returns the rules for one activation.
func NewBook() *rules.Book {
	book := rules.NewBook(refuseWorkspaceCall)

	rules.Answer(book, ensureApp)
	rules.Await(book, ensuredAppReady)
	rules.Answer(book, putApp)
	rules.Await(book, putAppReady)
	rules.Answer(book, findApp)
	rules.Answer(book, getApp)

	rules.Answer(book, createLogin)
	rules.Await(book, loginSettled)
	rules.Answer(book, getLogin)
	rules.Answer(book, listLogins)
	rules.Answer(book, findLogin)

	attempts := newAttempts()
	rules.Answer(book, attempts.begin)
	rules.Answer(book, attempts.pass)
	rules.Answer(book, signOut)
	rules.Answer(book, changePassword)
	rules.Answer(book, setPassword)

	rules.Receive(book, requestWorkspace)
	rules.Receive(book, reportOutcome)
	rules.Receive(book, setOwnerActive)
	rules.Receive(book, closeChild)
	rules.Receive(book, reportErased)
	rules.Receive(book, relayConfirm)
	rules.Answer(book, findWorkspaceID)

	rules.Answer(book, getWorkspace)
	rules.Answer(book, listEvents)
	rules.Answer(book, inspect)
	return book
}

func refuseWorkspaceCall(tx *rules.Tx) error {
	if !tx.Caller.GetIsSystem() {
		return rules.ErrNoWorkspace
	}
	return reason.BuiltIn.Errorf("workspace %d is an app workspace: it holds only logins and workspace ids, and is always active", tx.Self)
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
