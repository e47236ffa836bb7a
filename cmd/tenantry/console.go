package main

import (
	"cmp"
	"errors"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/serverurl"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) consoleCommand() *cobra.Command {
	command := c.verb(operator, "console",
		"Print a link that signs a browser in to the console, once and within a minute (System)", func([]string) error {
			link, err := c.createConsoleLink()
			return c.done(link, err, "%s", link.GetUrl())
		})
	c.addCallFlags(command.Flags())
	return command
}

// createConsoleLink asks the servers one at a time, so that the link leads to one that answers and has a console.
func (c *cli) createConsoleLink() (*v1.CreateConsoleLinkResponse, error) {
	trusting, err := c.httpClient()
	if err != nil {
		return nil, err
	}
	token, err := c.api.Token(c.ctx)
	if err != nil {
		return nil, err
	}
	var failures []error
	for _, server := range c.servers {
		one, err := client.New(client.Config{Servers: []string{server}, Patience: patience, HTTPClient: trusting})
		if err != nil {
			return nil, err
		}
		link, err := one.As(token).CreateConsoleLink(c.ctx, &v1.CreateConsoleLinkRequest{})
		if err == nil {
			link.Url = cmp.Or(link.Url, serverurl.Join(server, link.Path))
			return link, nil
		}
		if !errors.Is(err, client.ErrUnreachable) && !errors.Is(err, reason.WrongStatus) {
			return nil, err
		}
		failures = append(failures, err)
	}
	return nil, errors.Join(failures...)
}
