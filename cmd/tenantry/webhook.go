package main

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var webhookView = view[*v1.Webhook]{row{"NAME", "URL", "TYPES", "ENABLED", "LAST ERROR"}, func(w *v1.Webhook) row {
	return row{w.Name, w.Url, cmp.Or(strings.Join(w.Types, ", "), "all"), yesNo(w.GetEnabled()), w.LastError}
}}

func (c *cli) webhookCommands() *cobra.Command {
	return c.noun("webhook", "Tell an application's back end of its app's events (System)",
		c.putWebhookCommand(),
		c.limited(c.verb(operator, "list", "List the app's webhooks", func([]string) error {
			return list(c, &v1.ListWebhooksResponse{}, webhookView,
				c.api.Webhooks(c.ctx, &v1.ListWebhooksRequest{App: c.app}))
		})),
		c.verb(operator, "pause NAME", "Switch a webhook off; it keeps its events",
			func(args []string) error { return c.switchWebhook(args[0], false) }),
		c.verb(operator, "resume NAME", "Switch a webhook on, and deliver what it has kept",
			func(args []string) error { return c.switchWebhook(args[0], true) }),
		c.asksFirst(c.verb(operator, "delete NAME", "Delete a webhook, with the events that it has yet to deliver",
			func(args []string) error {
				if err := c.confirm("Delete the webhook %s, with the events that it has yet to deliver?",
					args[0]); err != nil {
					return err
				}
				response, err := c.api.DeleteWebhook(c.ctx, &v1.DeleteWebhookRequest{App: c.app, Name: args[0]})
				return c.done(response, err, "Deleted the webhook %s.", args[0])
			})))
}

func (c *cli) putWebhookCommand() (command *cobra.Command) {
	var types []string
	var secretFile string
	command = c.verb(operator, "put NAME URL", "Add a webhook and print its secret, or replace one's URL and types",
		func(args []string) (err error) {
			request := &v1.PutWebhookRequest{
				App: c.app, Webhook: &v1.Webhook{Name: args[0], Url: args[1], Types: types},
			}
			if command.Flags().Changed("secret-file") {
				request.Secret, err = parseFile(secretFile, parseSecret)
				if err != nil {
					return err
				}
			}
			stored, err := c.api.PutWebhook(c.ctx, request)
			return c.show(stored, err, func() string {
				if stored.Secret == "" || request.Secret != "" {
					return webhookView.of(stored.Webhook)
				}
				return webhookView.of(stored.Webhook) + describeSecret(stored.Secret)
			})
		})
	command.Flags().StringSliceVar(&types, "type", nil, "only events of this `TYPE`; may be repeated (default: all)")
	command.Flags().StringVar(&secretFile, "secret-file", "",
		"sign with the whsec_… secret in this `FILE`; - is standard input")
	return command
}

// parseSecret refuses an empty file, since the server takes an empty secret to mean "keep the present one".
func parseSecret(text string) (string, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return "", errors.New("it is empty")
	}
	return text, nil
}

func (c *cli) switchWebhook(name string, on bool) error {
	for webhook, err := range c.api.Webhooks(c.ctx, &v1.ListWebhooksRequest{App: c.app}) {
		if err != nil {
			return err
		}
		if strings.EqualFold(webhook.Name, strings.TrimSpace(name)) {
			webhook.Enabled = &on
			stored, err := c.api.PutWebhook(c.ctx, &v1.PutWebhookRequest{App: c.app, Webhook: webhook})
			return c.show(stored, err, func() string { return webhookView.of(stored.Webhook) })
		}
	}
	return reason.WebhookNotFound.Errorf("the app has no webhook %q: see 'tenantry webhook list'", name)
}

// describeLag returns a line about a receiver that needs attention, and else nothing.
func describeLag(w *v1.WebhookStatus) string {
	if w.Enabled && w.PendingWorkspaces == 0 {
		return ""
	}
	line := fmt.Sprintf("The webhook %s of the app %s is behind.", w.Name, w.App)
	if !w.Enabled {
		line = fmt.Sprintf("The webhook %s of the app %s is switched off; "+
			"'tenantry webhook resume %[1]s --app %[2]s' switches it on.", w.Name, w.App)
	}
	if w.PendingWorkspaces > 0 {
		line += fmt.Sprintf(" Events of %d workspace(s) wait, the oldest from %s.",
			w.PendingWorkspaces, display.Time(w.OldestPendingAt))
	}
	if w.LastError != "" {
		line += " Last error: " + w.LastError
	}
	return display.Line(line) + "\n"
}
