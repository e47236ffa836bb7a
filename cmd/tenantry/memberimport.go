package main

import (
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/memberfile"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/memberimport"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

type importOptions struct {
	memberimport.Options
	dryRun bool
	role   roleFlag
}

func (c *cli) importMembersCommand() *cobra.Command {
	var options importOptions
	command := c.inWorkspace("import FILE", "Add the logins in a CSV file that exist, and invite the others",
		func(workspace uint64, args []string) error {
			steps, err := c.planImport(workspace, args[0], options)
			if err != nil {
				return err
			}
			if options.dryRun {
				note("This is a dry run: nothing was changed.")
				return c.showSteps(steps)
			}
			for i, next := range steps {
				if err := next.Apply(c.ctx, c.api, workspace); err != nil { // The codes so far are shown nowhere else.
					return errors.Join(c.showSteps(steps[:i]),
						fmt.Errorf("row %d: %w\nThe rows before it are done; it is safe to run the import again",
							next.Row, err))
				}
			}
			return c.showSteps(steps)
		})
	command.Long = command.Short + ".\n\nIts columns are login (or email), role, and optionally groups and expires. " +
		"The whole file is checked first."
	command.Flags().BoolVar(&options.dryRun, "dry-run", false, "check the file and show what would be done")
	command.Flags().BoolVar(&options.Readmit, "readmit", false,
		"also add those who are invited, have declined, were removed or have left")
	command.Flags().BoolVar(&options.VerifiedOnly, "verified-only", false,
		"invite a login whose address is not verified, instead of adding it")
	command.Flags().Var(&options.role, "role",
		"everyone's role, if the file has no column for it: admin, read or guest")
	return command
}

func (c *cli) planImport(workspace uint64, path string, options importOptions) ([]*memberimport.Step, error) {
	text, err := readFile(c.ctx, path)
	if err != nil {
		return nil, err
	}
	file, err := memberfile.Parse(text, v1.Role(options.role), time.Now())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(file.Ignored) > 0 {
		note("Ignoring the columns %q.", file.Ignored)
	}
	if file.HasRoles && v1.Role(options.role) != v1.Role_ROLE_UNSPECIFIED {
		note("Ignoring --role, since the file has a column for the role.")
	}
	snapshot, err := memberimport.ReadSnapshot(c.ctx, c.api, workspace, file.Rows)
	if err != nil {
		return nil, err
	}
	steps, problems := memberimport.Plan(file, snapshot, options.Options)
	if len(problems) == 0 {
		return steps, nil
	}
	report := fmt.Sprintf("%s has %d problem(s), and nothing was changed:", path, len(problems))
	for _, problem := range problems {
		report += fmt.Sprintf("\n  row %d: %s", problem.Line, display.Line(problem.Cause))
	}
	return nil, errors.New(report)
}

func (c *cli) showSteps(steps []*memberimport.Step) error {
	rows := []row{{"ROW", "LOGIN", "ACTION", "CODE", "NOTE"}}
	for _, s := range steps {
		rows = append(rows, row{strconv.Itoa(s.Row), s.Login, string(s.Action), s.Code, s.Note})
	}
	return c.showOwn(map[string][]*memberimport.Step{"rows": steps}, table(rows...))
}
