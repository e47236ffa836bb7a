package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/errfilter"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/memberfile"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// action is what an import does about a row.
type action string

const (
	add       action = "add"
	invite    action = "invite"
	regroup   action = "add to groups"
	unchanged action = "none"
)

// step is one row's part of an import, as --json prints it.
type step struct {
	Row    int    `json:"row"`
	Login  string `json:"login"`
	Action action `json:"action"`
	Note   string `json:"note,omitempty"`
	Code   string `json:"code,omitempty"`

	wanted memberfile.Row
}

func (c *cli) importCommand() *cobra.Command {
	var dryRun bool
	command := c.inWorkspace("import FILE", "Add the logins in a CSV file that exist, and invite the others", func(workspace uint64, args []string) error {
		steps, err := c.planImport(workspace, args[0])
		if err != nil {
			return err
		}
		if dryRun {
			note("This is a dry run: nothing was changed.")
			return c.showSteps(steps)
		}
		for i, next := range steps {
			if err := c.take(workspace, next); err != nil { // The codes so far are shown nowhere else.
				return errors.Join(c.showSteps(steps[:i]), fmt.Errorf("row %d: %w\nThe rows before it are done; it is safe to run the import again", next.Row, err))
			}
		}
		return c.showSteps(steps)
	})
	command.Long = command.Short + ".\n\nIts columns are login (or email), role, and optionally groups and expires. The whole file is checked first."
	command.Flags().BoolVar(&dryRun, "dry-run", false, "check the file and show what would be done")
	return command
}

func (c *cli) planImport(workspace uint64, path string) ([]*step, error) {
	text, err := readFile(path)
	if err != nil {
		return nil, err
	}
	file, err := memberfile.Parse(text, time.Now())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(file.Ignored) > 0 {
		note("Ignoring the columns %q.", file.Ignored)
	}
	present, err := c.survey(workspace)
	if err != nil {
		return nil, err
	}
	steps := []*step{}
	for _, wanted := range file.Rows {
		_, err := c.api.CheckAccess(c.ctx, &v1.CheckAccessRequest{WorkspaceId: workspace, Login: wanted.Login})
		exists := err == nil
		if err := errfilter.Ignore(err, reason.LoginNotFound, reason.ProfileNotReady); err != nil {
			return nil, err
		}
		if cause := present.objection(wanted, exists); cause != "" {
			file.Problems = append(file.Problems, memberfile.Problem{Line: wanted.Line, Cause: cause})
		}
		steps = append(steps, present.plan(wanted, exists))
	}
	if len(file.Problems) == 0 {
		return steps, nil
	}
	slices.SortStableFunc(file.Problems, func(a, b memberfile.Problem) int { return a.Line - b.Line })
	report := fmt.Sprintf("%s has %d problem(s), and nothing was changed:", path, len(file.Problems))
	for _, problem := range file.Problems {
		report += fmt.Sprintf("\n  row %d: %s", problem.Line, display.Line(problem.Cause))
	}
	return nil, errors.New(report)
}

func (c *cli) take(workspace uint64, s *step) error {
	wanted := s.wanted
	switch s.Action {
	case unchanged:
		return nil
	case invite:
		created, err := c.api.CreateInvite(c.ctx, &v1.CreateInviteRequest{
			WorkspaceId: workspace, Login: wanted.Login, Role: wanted.Role, Groups: wanted.Groups, GuestExpiresAt: wanted.Expires,
		})
		s.Code = created.GetCode()
		return err
	case add:
		if _, err := c.api.AddMember(c.ctx, &v1.AddMemberRequest{WorkspaceId: workspace, Login: wanted.Login, Role: wanted.Role, ExpiresAt: wanted.Expires}); err != nil {
			return err
		}
	}
	for _, group := range wanted.Groups {
		if _, err := c.api.AddGroupMember(c.ctx, &v1.AddGroupMemberRequest{WorkspaceId: workspace, Group: group, Login: wanted.Login}); err != nil {
			return err
		}
	}
	return nil
}

func (c *cli) showSteps(steps []*step) error {
	rows := []row{{"ROW", "LOGIN", "ACTION", "CODE", "NOTE"}}
	for _, s := range steps {
		rows = append(rows, row{strconv.Itoa(s.Row), s.Login, string(s.Action), s.Code, s.Note})
	}
	return c.showOwn(map[string][]*step{"rows": steps}, table(rows...))
}
