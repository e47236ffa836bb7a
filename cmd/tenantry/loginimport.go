package main

import (
	"cmp"
	"fmt"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/loginfile"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/loginimport"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/progress"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c *cli) importLoginsCommand() *cobra.Command {
	var dryRun bool
	command := c.verb(operator, "import FILE", "Create the logins in another system's export, "+
		"with their password hashes (System)", func(args []string) error {
		source, err := openInput(c.ctx, args[0])
		if err != nil {
			return err
		}
		defer func() { _ = source.Close() }()
		file, err := loginfile.Open(source)
		if err != nil {
			return fmt.Errorf("%s: %w", args[0], err)
		}
		return c.importLogins(file, dryRun)
	})
	command.Long = command.Short + ".\n\nIt reads CSV or JSON, as Auth0, Supabase, Clerk, " +
		"Keycloak or Django export it, or with login (or email),\n" +
		"password_hash, first_name, last_name and verified; - is standard input. A login that exists is left as it is."
	command.Flags().BoolVar(&dryRun, "dry-run", false, "check the file and count what would be done")
	return command
}

func (c *cli) importLogins(file *loginfile.File, dryRun bool) error {
	// Check the app and the token first, so that a wrong one is not reported as a problem of each row.
	if _, err := c.api.ListLogins(c.ctx, &v1.ListLoginsRequest{App: c.app, PageSize: 1}); err != nil {
		return err
	}
	if len(file.Ignored) > 0 {
		note("Ignoring the columns %q.", file.Ignored)
	}
	var line progress.Line
	counts, err := loginimport.Import{System: c.api, App: c.app, DryRun: dryRun,
		Report: func(done loginfile.Row, counts loginimport.Counts) {
			if done.Problem != nil {
				line.Clear()
				note("row %d: %v", done.Number, done.Problem)
			}
			line.Show(fmt.Sprintf("row %d: %d new, %d existing, %d problem(s)",
				done.Number, counts.Created, counts.Existing, counts.Problems))
		}}.Run(c.ctx, file.Rows())
	line.Clear()
	if dryRun {
		note("This is a dry run: nothing was changed.")
	}
	switch {
	case err != nil:
		err = fmt.Errorf("%w\nThe import has stopped, and it is safe to run it again", err)
	case counts.Problems > 0:
		err = fmt.Errorf("%d row(s) have a problem: correct them, and run the import again", counts.Problems)
	}
	return cmp.Or(c.showOwn(counts, properties(
		row{"Created", strconv.Itoa(counts.Created)},
		row{"  without a password", strconv.Itoa(counts.WithoutPassword)},
		row{"Existing", strconv.Itoa(counts.Existing)},
		row{"Problems", strconv.Itoa(counts.Problems)},
	)), err)
}
