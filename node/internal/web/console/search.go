package console

import (
	"cmp"
	"errors"
	"strings"

	"github.com/tenantry/tenantry/messages/reason"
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
	app := cmp.Or(r.text("app"), record.DefaultApp)
	return search{Apps: []*v1.App{{Name: app}}, App: app, Prefix: strings.TrimSpace(r.text("q"))}
}

// offerApps comes after a list has succeeded, so that a page does not wait once more for a partition that is missing.
func (r *request) offerApps(form *search) {
	if apps, isComplete := r.service.Apps(r.ctx); isComplete {
		form.Apps = apps
	}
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
		found, err := call[*v1.GetWorkspaceResponse](r, &v1.GetWorkspaceRequest{WorkspaceId: id})
		if errors.Is(err, reason.PartitionUnavailable) { // After any other refusal, it may be the start of a name.
			return nil, err
		}
		shown.ByID = found.GetWorkspace()
	}
	listed, err := call[*v1.ListWorkspacesResponse](r, &v1.ListWorkspacesRequest{
		App: shown.App, Prefix: shown.Prefix, Kind: shown.Kind, Status: shown.Status, PageSize: pageSize, PageToken: r.text("page"),
	})
	if err != nil && shown.ByID != nil { // A list needs every partition, and an id only one.
		return shown, nil // What was searched for has been found.
	}
	if err != nil {
		return nil, err
	}
	r.offerApps(&shown.search)
	shown.Workspaces, shown.Next = listed.Workspaces, r.with("page", listed.NextPageToken)
	return shown, nil
}

type loginsPage struct {
	search
	Logins []*v1.Login
}

func (r *request) logins() (*loginsPage, error) {
	shown := &loginsPage{search: r.search()}
	listed, err := call[*v1.ListLoginsResponse](r, &v1.ListLoginsRequest{App: shown.App, Prefix: shown.Prefix, PageSize: pageSize, PageToken: r.text("page")})
	if err != nil {
		return nil, err
	}
	r.offerApps(&shown.search)
	shown.Logins, shown.Next = listed.Logins, r.with("page", listed.NextPageToken)
	return shown, nil
}
