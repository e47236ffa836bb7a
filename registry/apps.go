package registry

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func ensureApp(tx *rules.Tx, request *record.EnsureApp) (*v1.App, error) {
	if app := apps.Get(tx, rules.Text(request.Name)); app != nil {
		return app, nil
	}
	app := &v1.App{Name: request.Name, Audit: tx.Stamp(nil)}
	apps.Put(tx, rules.Text(app.Name), app)
	tx.Record("app-creation", rules.Details{"name": rules.String(app.Name)})
	startCreation(tx, nextID(tx), &record.Blueprint{App: app.Name, Name: app.Name, Kind: record.KindPlatform, Root: rules.System()})
	return app, nil
}

func appReady(tx *rules.Tx, request *record.EnsureApp, _ *v1.App) (*v1.App, bool, error) {
	app := apps.Get(tx, rules.Text(request.Name))
	return app, app.PlatformId != 0, nil
}

func settlePlatform(tx *rules.Tx, id *record.IssuedID) {
	app := apps.Get(tx, rules.Text(id.App))
	app.PlatformId, app.Audit = id.Record.WorkspaceId, tx.Stamp(app.Audit)
	apps.Put(tx, rules.Text(app.Name), app)
	tx.Record("app-update", rules.Details{"name": rules.String(app.Name)})
}

func getApp(tx *rules.Tx, request *v1.GetAppRequest) (*v1.GetAppResponse, error) {
	app := apps.Get(tx, rules.Text(request.Name))
	if app == nil {
		return nil, reason.AppNotFound.Errorf("there is no app %q: check the name", request.Name)
	}
	return &v1.GetAppResponse{App: app}, nil
}
