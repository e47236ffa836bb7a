package service

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func newWebhookSecret() string {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // It never fails.
	return fields.WebhookSecretPrefix + base64.StdEncoding.EncodeToString(key)
}

func putWebhook(ctx context.Context, c *call, request *v1.PutWebhookRequest) (*v1.PutWebhookResponse, error) {
	code := &record.InviteCode{Sealed: c.Keys.Seal(cmp.Or(request.Secret, newWebhookSecret()))}
	if request.Secret != "" { // No actor ever sees it, and the rule only needs to know that there is one.
		request.Secret = fields.WebhookSecretPrefix
	}
	change, err := c.changeWebhook(ctx, request.App, request, &record.Facts{Code: code})
	if err != nil {
		return nil, err
	}
	put := &v1.PutWebhookResponse{Webhook: change.Webhook.Webhook}
	if change.HasNewSecret {
		put.Secret, err = c.Keys.Unseal(change.Webhook.SealedSecret)
	}
	return put, err
}

func deleteWebhook(ctx context.Context, c *call, request *v1.DeleteWebhookRequest) (*v1.DeleteWebhookResponse, error) {
	_, err := c.changeWebhook(ctx, request.App, request, nil)
	return &v1.DeleteWebhookResponse{}, err
}

// changeWebhook returns once every partition knows of the change.
func (c *call) changeWebhook(
	ctx context.Context, app string, request proto.Message, facts *record.Facts,
) (*record.WebhookChange, error) {
	question := c.to(c.Layout.RegistryForApp(app), request, app)
	question.Facts = facts
	change, err := ask[*record.WebhookChange](ctx, c.Service, question)
	if err != nil {
		return nil, err
	}
	for _, id := range c.Layout.Registries() {
		taken := &record.AwaitWebhookChange{Registry: uint64(question.To), Serial: change.Serial}
		if _, err := ask[*record.Allowed](ctx, c.Service,
			actors.Call{To: id, Caller: actors.System, Body: taken, Repeatable: true}); err != nil {
			return nil, err
		}
	}
	return change, nil
}

func listWebhooks(ctx context.Context, c *call, request *v1.ListWebhooksRequest) (*v1.ListWebhooksResponse, error) {
	return ask[*v1.ListWebhooksResponse](ctx, c.Service, c.to(c.Layout.RegistryForApp(request.App), request))
}
