package console

import (
	"cmp"
	"strings"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// search is what the forms above the lists have in common.
type search struct {
	Apps        []*v1.App
	App, Prefix string
	Next        string
}

func (r *request) search() search {
	apps, _ := r.service.Apps(r.ctx) // The list itself says so if a partition is missing.
	return search{Apps: apps, App: cmp.Or(r.text("app"), record.DefaultApp), Prefix: strings.TrimSpace(r.text("q"))}
}

type workspacesPage struct {
	search
	Kind       string
	Status     v1.WorkspaceStatus
	Statuses   []v1.WorkspaceStatus
	Workspaces []*v1.WorkspaceSummary
	// ByID is the workspace whose id has been searched for.
	ByID *v1.WorkspaceDescriptor
}

func (r *request) workspaces() (*workspacesPage, error) {
	shown := &workspacesPage{search: r.search(), Kind: strings.TrimSpace(r.text("kind"))}
	for status := v1.WorkspaceStatus_WORKSPACE_STATUS_INITIALIZING; status <= v1.WorkspaceStatus_WORKSPACE_STATUS_DESTROYING; status++ {
		if shown.Statuses = append(shown.Statuses, status); word(status) == r.text("status") {
			shown.Status = status
		}
	}
	if id := r.number("q"); id != 0 {
		found, _ := call[*v1.GetWorkspaceResponse](r, &v1.GetWorkspaceRequest{WorkspaceId: id}) // It may be the start of a name instead.
		shown.ByID = found.GetWorkspace()
	}
	listed, err := call[*v1.ListWorkspacesResponse](r, &v1.ListWorkspacesRequest{
		App: shown.App, Prefix: shown.Prefix, Kind: shown.Kind, Status: shown.Status, PageSize: pageSize, PageToken: r.text("page"),
	})
	if err != nil && shown.ByID != nil { // A list needs every partition, and an id only one.
		return shown, nil //nolint:nilerr // What was searched for has been found.
	}
	shown.Workspaces, shown.Next = listed.GetWorkspaces(), r.with("page", listed.GetNextPageToken())
	return shown, err
}

type loginsPage struct {
	search
	Logins []*v1.Login
}

func (r *request) logins() (*loginsPage, error) {
	shown := &loginsPage{search: r.search()}
	listed, err := call[*v1.ListLoginsResponse](r, &v1.ListLoginsRequest{App: shown.App, Prefix: shown.Prefix, PageSize: pageSize, PageToken: r.text("page")})
	shown.Logins, shown.Next = listed.GetLogins(), r.with("page", listed.GetNextPageToken())
	return shown, err
}
