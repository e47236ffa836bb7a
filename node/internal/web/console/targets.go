package console

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/tenantry/tenantry/actors/fields"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func onWorkspace(inputs func(*v1.WorkspaceDescriptor) []input) func(*request, *actionPage) error {
	return func(r *request, p *actionPage) error {
		found, err := call[*v1.GetWorkspaceResponse](r, &v1.GetWorkspaceRequest{WorkspaceId: r.number("id")})
		if p.workspace = found.GetWorkspace(); err == nil {
			p.Target, p.Back, p.Inputs = p.workspace.Name, fmt.Sprint("workspace?id=", p.workspace.WorkspaceId), inputs(p.workspace)
		}
		return err
	}
}

func creationInputs(failed *v1.WorkspaceDescriptor) []input {
	inputs := []input{{Name: "data", Label: "Initial data, as JSON", Value: indentedJSON(failed.InitData), IsLong: true}}
	if failed.TemplateName != "" {
		params, _ := json.MarshalIndent(failed.TemplateParams, "", "  ") // Texts always encode.
		inputs = append(inputs, input{Name: "params", Label: "The template's parameters, as JSON", Value: strings.TrimPrefix(string(params), "null"), IsLong: true})
	}
	return inputs
}

func regenerate(r *request, p *actionPage) (err error) {
	again := &v1.RegenerateWorkspaceRequest{WorkspaceId: p.workspace.WorkspaceId}
	if again.InitData, err = fields.ParseData("the initial data", []byte(cmp.Or(strings.TrimSpace(r.form.Get("data")), "{}"))); err != nil {
		return err
	}
	if json.Unmarshal([]byte(cmp.Or(strings.TrimSpace(r.form.Get("params")), "{}")), &again.TemplateParams) != nil {
		return reason.InvalidField.Errorf(`the template's parameters must be a JSON object of texts, such as {"owner": "Luigi"}`)
	}
	return r.do(again)
}

func urlOfLogin(login *v1.Login) string {
	return "login?" + url.Values{"app": {login.App}, "login": {login.Name}}.Encode()
}

func onLogin(inputs ...input) func(*request, *actionPage) error {
	return func(r *request, p *actionPage) (err error) {
		if p.login, err = r.findLogin(); err == nil {
			p.Target, p.Back, p.Inputs = p.login.Name, urlOfLogin(p.login), slices.Clone(inputs)
		}
		return err
	}
}

func endSessions(r *request, p *actionPage) error {
	sessions, err := r.sessionsOf(p.login)
	for _, session := range sessions {
		if failure := r.do(&v1.EndSessionRequest{App: p.login.App, Login: p.login.Name, SessionId: session.Id}); !errors.Is(failure, reason.SessionNotFound) {
			err = cmp.Or(err, failure)
		}
	}
	return err
}

func onWebhook(r *request, p *actionPage) error {
	hooks, err := r.webhooksOf(r.text("app"))
	at := slices.IndexFunc(hooks, func(hook *v1.Webhook) bool { return hook.Name == r.text("name") })
	if at < 0 {
		return cmp.Or(err, reason.WebhookNotFound.Errorf("the app has no such webhook"))
	}
	p.webhook, p.Target, p.Back = hooks[at], hooks[at].Name, "app?name="+url.QueryEscape(r.text("app"))
	return nil
}

// resumeWebhook is given a new secret if a restore has dropped the old one.
func resumeWebhook(r *request, p *actionPage) error {
	resumed := &v1.Webhook{Name: p.webhook.Name, Url: p.webhook.Url, Types: p.webhook.Types, Enabled: new(true)}
	put, err := call[*v1.PutWebhookResponse](r, &v1.PutWebhookRequest{App: r.text("app"), Webhook: resumed})
	p.Secret = put.GetSecret()
	return err
}
