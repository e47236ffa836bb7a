package main

import (
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/appdiff"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/yamlfile"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) applyAppCommand() *cobra.Command {
	var isDryRun bool
	command := c.verb(operator, "apply FILE",
		"Declare an app, or replace its definition, from YAML or JSON; - is standard input", func(args []string) error {
			app, err := parseFile(c.ctx, args[0], yamlfile.ParseApp)
			if err != nil {
				return err
			}
			if err := fields.Definition(app); err != nil { // Without its defaults, they would show as changes.
				return err
			}
			request, difference, err := c.compareApp(app)
			switch {
			case err != nil:
				return err
			case isDryRun:
				return c.showOwn(difference, difference.String())
			}
			fmt.Fprint(os.Stderr, difference)
			stored, err := c.putApp(request)
			return c.show(stored, err, func() string { return describeApp(stored.App) })
		})
	command.Flags().BoolVar(&isDryRun, "dry-run", false, "only show what would change")
	return command
}

// compareApp returns a request that holds only while the app is as it has been compared.
func (c *cli) compareApp(wanted *v1.App) (*v1.PutAppRequest, appdiff.Difference, error) {
	found, err := c.api.GetApp(c.ctx, &v1.GetAppRequest{Name: wanted.Name})
	current := found.GetApp()
	if errors.Is(err, reason.AppNotFound) {
		found, err = c.api.GetApp(c.ctx, &v1.GetAppRequest{})
	}
	if err != nil {
		return nil, appdiff.Difference{}, err
	}
	request := &v1.PutAppRequest{App: wanted}
	if found.App.Revision > 0 { // At format 2 no app has one, and none can be expected.
		request.ExpectedRevision = new(current.GetRevision())
	}
	return request, appdiff.Compare(current, wanted), nil
}

// putApp does not mind if somebody else has just made the same change, as when several machines deploy at once.
func (c *cli) putApp(request *v1.PutAppRequest) (*v1.PutAppResponse, error) {
	stored, err := c.api.PutApp(c.ctx, request)
	if !errors.Is(err, reason.RevisionMismatch) {
		return stored, err
	}
	again, difference, failure := c.compareApp(request.App)
	if failure != nil || len(difference.Changes) > 0 {
		return nil, fmt.Errorf("the app has been changed meanwhile, so the file was not applied: %w", err)
	}
	return c.api.PutApp(c.ctx, again)
}
