package console

import (
	"errors"

	"github.com/tenantry/tenantry/actors/appcheck"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

type appsPage struct {
	Apps       []*v1.App
	IsComplete bool
}

func (r *request) apps() (*appsPage, error) {
	apps, isComplete := r.service.Apps(r.ctx)
	return &appsPage{apps, isComplete}, nil
}

type appPage struct {
	*v1.App
	Webhooks []webhookRow
	// HasAllBacklogs is false while some partition cannot say what waits there.
	HasAllBacklogs bool
	// Listed is nil while the cluster has format 2.
	Listed *v1.ListCommandsResponse
	Check  appcheck.Result
}

// NodeCount includes those that have not answered.
func (p *appPage) NodeCount() int { return len(p.Listed.Nodes) + len(p.Listed.SilentNodes) }

type webhookRow struct {
	*v1.Webhook
	Backlog *v1.WebhookStatus
}

// An app has fewer webhooks than this.
const allWebhooks = 1000

func (r *request) webhooksOf(app string) ([]*v1.Webhook, error) {
	listed, err := call[*v1.ListWebhooksResponse](r, &v1.ListWebhooksRequest{App: app, PageSize: allWebhooks})
	return listed.GetWebhooks(), err
}

func (r *request) app() (*appPage, error) {
	found, err := call[*v1.GetAppResponse](r, &v1.GetAppRequest{Name: r.text("name")})
	if err != nil {
		return nil, err
	}
	shown := &appPage{App: found.App}
	switch listed, err := call[*v1.ListCommandsResponse](r, &v1.ListCommandsRequest{App: shown.Name}); {
	case err == nil:
		shown.Listed, shown.Check = listed, appcheck.Check(found.App, listed)
	case !errors.Is(err, reason.UpgradePending):
		return nil, err
	}
	hooks, err := r.webhooksOf(shown.Name)
	if err != nil || len(hooks) == 0 {
		return shown, err
	}
	status, err := call[*v1.GetClusterStatusResponse](r, &v1.GetClusterStatusRequest{})
	if err != nil {
		return nil, err
	}
	shown.HasAllBacklogs = hasAllBacklogs(status)
	for _, hook := range hooks {
		row := webhookRow{hook, new(v1.WebhookStatus)}
		for _, backlog := range status.GetWebhooks() {
			if backlog.App == shown.Name && backlog.Name == hook.Name {
				row.Backlog = backlog
			}
		}
		shown.Webhooks = append(shown.Webhooks, row)
	}
	return shown, nil
}
