package console

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// search is what the forms above the lists have in common.
type search struct {
	Apps        []*v1.App
	App, Prefix string
	Next        string
	// OtherApps have a match, when the chosen app has none.
	OtherApps []appLink
}

type appLink struct{ Name, URL string }

// How many calls a page makes at once, and in how many apps it looks for what the chosen one lacks.
const (
	parallelCalls = 8
	hintedApps    = 50
)

// hintAtOtherApps notes the apps in which a search that has found nothing would find something.
func (r *request) hintAtOtherApps(form *search, hasMatch func(app string) bool) {
	if form.Prefix == "" || form.Next != "" || r.query.Has("page") {
		return
	}
	apps := form.Apps[:min(len(form.Apps), hintedApps)]
	matches := inParallel(apps, func(app *v1.App) bool { return app.Name != form.App && hasMatch(app.Name) })
	for i, app := range apps {
		if matches[i] {
			form.OtherApps = append(form.OtherApps, appLink{app.Name, r.with("app", app.Name)})
		}
	}
}

func inParallel[Input, Result any](inputs []Input, load func(Input) Result) []Result {
	results := make([]Result, len(inputs))
	var loading errgroup.Group
	loading.SetLimit(parallelCalls)
	for i, input := range inputs {
		loading.Go(func() error {
			results[i] = load(input)
			return nil
		})
	}
	_ = loading.Wait() // None fails.
	return results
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
	Workspaces []workspaceRow
	// ByID is the workspace whose id has been searched for.
	ByID *v1.WorkspaceDescriptor
}

type workspaceRow struct {
	*v1.WorkspaceSummary
	// Own is nil if the workspace has not answered.
	Own *v1.WorkspaceDescriptor
}

// A list does not wait longer for a workspace that is busy.
const rowPatience = 2 * time.Second

// rowsOf asks each workspace for its root, which tells those of one name apart.
func (r *request) rowsOf(summaries []*v1.WorkspaceSummary) []workspaceRow {
	ctx, cancel := context.WithTimeout(r.ctx, rowPatience)
	defer cancel()
	hurried := &request{console: r.console, ctx: ctx}
	return inParallel(summaries, func(summary *v1.WorkspaceSummary) workspaceRow {
		found, _ := call[*v1.GetWorkspaceResponse](hurried, &v1.GetWorkspaceRequest{WorkspaceId: summary.WorkspaceId})
		return workspaceRow{summary, found.GetWorkspace()}
	})
}

func (r *request) workspaces() (*workspacesPage, error) {
	shown := &workspacesPage{search: r.search(), Kind: strings.TrimSpace(r.text("kind"))}
	for status := v1.WorkspaceStatus_WORKSPACE_STATUS_INITIALIZING; status <=
		v1.WorkspaceStatus_WORKSPACE_STATUS_DESTROYING; status++ {
		shown.Statuses = append(shown.Statuses, status)
		if word(status) == r.text("status") {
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
	listIn := func(app string) (*v1.ListWorkspacesResponse, error) {
		return call[*v1.ListWorkspacesResponse](r, &v1.ListWorkspacesRequest{
			App: app, Prefix: shown.Prefix, Kind: shown.Kind, Status: shown.Status,
			IgnoreAccents: r.service.Format() >= record.Format3, PageSize: pageSize, PageToken: r.text("page"),
		})
	}
	listed, err := listIn(shown.App)
	if err != nil && shown.ByID != nil { // A list needs every partition, and an id only one.
		return shown, nil // What was searched for has been found.
	}
	if err != nil {
		return nil, err
	}
	r.offerApps(&shown.search)
	shown.Workspaces, shown.Next = r.rowsOf(listed.Workspaces), r.with("page", listed.NextPageToken)
	if len(shown.Workspaces) == 0 {
		r.hintAtOtherApps(&shown.search, func(app string) bool {
			other, err := listIn(app)
			return err == nil && len(other.Workspaces) > 0
		})
	}
	return shown, nil
}

type loginsPage struct {
	search
	Logins []*v1.Login
}

func (r *request) logins() (*loginsPage, error) {
	shown := &loginsPage{search: r.search()}
	listed, err := call[*v1.ListLoginsResponse](r,
		&v1.ListLoginsRequest{App: shown.App, Prefix: shown.Prefix, PageSize: pageSize, PageToken: r.text("page")})
	if err != nil {
		return nil, err
	}
	r.offerApps(&shown.search)
	shown.Logins, shown.Next = listed.Logins, r.with("page", listed.NextPageToken)
	if len(shown.Logins) == 0 {
		r.hintAtOtherApps(&shown.search, func(app string) bool {
			other, err := call[*v1.ListLoginsResponse](r,
				&v1.ListLoginsRequest{App: app, Prefix: shown.Prefix, PageSize: 1})
			return err == nil && len(other.Logins) > 0
		})
	}
	return shown, nil
}
