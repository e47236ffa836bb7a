package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var webhookView = view[*v1.Webhook]{row{"NAME", "URL", "TYPES", "ENABLED", "LAST ERROR"}, func(w *v1.Webhook) row {
	return row{w.Name, w.Url, cmp.Or(strings.Join(w.Types, ", "), "all"), yesNo(w.GetEnabled()), w.LastError}
}}

var failingEventView = view[*v1.FailingEvent]{
	row{"WORKSPACE", "REVISION", "TYPE", "ATTEMPTS", "SINCE", "ERROR"},
	func(e *v1.FailingEvent) row {
		return row{
			fmt.Sprint(e.WorkspaceId), fmt.Sprint(e.Revision), e.Type, fmt.Sprint(e.Attempts),
			display.Time(e.FailingSince), e.Error,
		}
	},
}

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
		c.verb(operator, "failures NAME", "List the events that a webhook's receiver has failed to take for longest",
			func(args []string) error { return c.showFailingEvents(args[0]) }),
		c.asksFirst(c.verb(operator, "skip NAME WORKSPACE_ID REVISION",
			"Give up an event that is failing, so that its workspace's later ones are delivered", c.skipWebhookEvent)),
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
				request.Secret, err = parseFile(c.ctx, secretFile, parseSecret)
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
	return errNoWebhook(name)
}

func errNoWebhook(name string) error {
	return reason.WebhookNotFound.Errorf("the app has no webhook %q: see 'tenantry webhook list'", name)
}

func (c *cli) showFailingEvents(name string) error {
	status, err := c.api.GetClusterStatus(c.ctx, &v1.GetClusterStatusRequest{})
	if err != nil {
		return err
	}
	at := slices.IndexFunc(status.Webhooks, func(w *v1.WebhookStatus) bool {
		return strings.EqualFold(w.App, cmp.Or(strings.TrimSpace(c.app), record.DefaultApp)) &&
			strings.EqualFold(w.Name, strings.TrimSpace(name))
	})
	if at < 0 {
		return errNoWebhook(name)
	}
	webhook := status.Webhooks[at]
	return c.show(webhook, nil, func() string {
		if webhook.FailingWorkspaces == 0 {
			return "No partition that answers has a failing event.\n"
		}
		text := failingEventView.of(webhook.FailingEvents...)
		if more := webhook.FailingWorkspaces - uint64(len(webhook.FailingEvents)); more > 0 {
			text += fmt.Sprintf("Events of %d more workspace(s) are failing.\n", more)
		}
		return text
	})
}

func (c *cli) skipWebhookEvent(args []string) error {
	workspace, err := parseID("a workspace", args[1])
	if err != nil {
		return err
	}
	revision, err := strconv.ParseUint(strings.TrimSpace(args[2]), 10, 64)
	if err != nil {
		return usagef("%q is not a revision: that is a number, which 'tenantry webhook failures' shows", args[2])
	}
	err = c.confirm("Never send revision %d of workspace %d to the webhook %s again?", revision, workspace, args[0])
	if err != nil {
		return err
	}
	response, err := c.api.SkipWebhookEvent(c.ctx, &v1.SkipWebhookEventRequest{
		App: c.app, Name: args[0], WorkspaceId: workspace, Revision: revision,
	})
	return c.done(response, err, "Skipped revision %d of workspace %d.", revision, workspace)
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
	if w.FailingWorkspaces > 0 {
		line += fmt.Sprintf(" %d of them are failing: see 'tenantry webhook failures %s --app %s'.",
			w.FailingWorkspaces, w.Name, w.App)
	}
	if w.LastError != "" {
		line += " Last error: " + w.LastError
	}
	return display.Line(line) + "\n"
}
