package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/actors/appcheck"
	"github.com/tenantry/tenantry/client/migration"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/progress"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const maxParallel = 256

// orEverywhere adds --all to "command run", which then calls as the operator.
func (c *cli) orEverywhere(run *cobra.Command, argsText *string) *cobra.Command {
	var all bool
	var plan migration.Plan
	flags := run.Flags()
	flags.BoolVar(&all, "all", false,
		`run it in every active workspace of --kind, again while its result has "more": true (System)`)
	flags.StringVar(&plan.Kind, "kind", "", "with --all: the `KIND`")
	flags.IntVar(&plan.Parallel, "parallel", migration.DefaultParallel, "with --all: work on `N` workspaces at once")
	flags.StringVar(&plan.JournalDir, "journal-dir", "",
		"with --all: keep the progress in this `DIR` (default: your cache folder)")
	flags.BoolVar(&plan.Restart, "restart", false, "with --all: start anew, and not where the last run has stopped")

	inOne := run.RunE
	everywhere := c.verb(operator, run.Use, "", func(args []string) (err error) {
		plan.App, plan.Command = c.app, args[0]
		plan.Args, err = readData(c.ctx, "args", *argsText)
		if err != nil {
			return err
		}
		return c.migrate(plan)
	})
	flags.AddFlagSet(everywhere.Flags())
	run.RunE = func(command *cobra.Command, args []string) error {
		switch {
		case !all && slices.ContainsFunc([]string{"kind", "parallel", "journal-dir", "restart"}, flags.Changed):
			return usagef("--kind, --parallel, --journal-dir and --restart need --all")
		case !all:
			return inOne(command, args)
		case plan.Kind == "":
			return usagef("--all needs --kind")
		case flags.Changed("workspace"):
			return usagef("give --all or --workspace, not both")
		case plan.Parallel < 1 || plan.Parallel > maxParallel:
			return usagef("--parallel must be from 1 to %d", maxParallel)
		}
		return everywhere.RunE(command, args)
	}
	return run
}

func (c *cli) migrate(plan migration.Plan) error {
	if err := c.checkMigration(plan); err != nil {
		return err
	}
	if plan.JournalDir == "" {
		cache, err := os.UserCacheDir()
		if err != nil {
			return fmt.Errorf("%w: name a place for the progress with --journal-dir", err)
		}
		plan.JournalDir = filepath.Join(cache, "tenantry")
	}
	line := progress.Line{LogEvery: 10 * time.Second}
	plan.OnProgress = func(so migration.Progress) {
		line.Show(fmt.Sprintf("%d of %d workspaces are done, and %d have failed", so.Done, so.Found, so.Failed))
	}
	report, err := migration.Run(c.ctx, c.api, plan)
	line.Clear()
	if err != nil && c.ctx.Err() != nil {
		err = errors.New("interrupted")
	}
	if report.Found == 0 && err != nil {
		return err
	}
	shown := c.showMigration(report, err == nil)
	if err != nil {
		return fmt.Errorf("%w. Run the same command again to go on", err)
	}
	return shown
}

// checkMigration keeps a misspelt command from failing in every workspace, and a misspelt kind from succeeding in none.
func (c *cli) checkMigration(plan migration.Plan) error {
	app, listed, err := c.appWithCommands(plan.App)
	if errors.Is(err, reason.UpgradePending) { // Only the workspaces can tell.
		return nil
	}
	if err != nil {
		return err
	}
	noteSilentNodes(listed)
	fits := func(command *v1.CommandDescription) bool {
		return command.Name == plan.Command && appcheck.IsCallable(command) && appcheck.IsOf(command, plan.Kind)
	}
	if !slices.ContainsFunc(listed.Commands, fits) {
		return reason.CommandNotFound.Errorf("the kind %q has no command %q that a client can call: see "+
			"'tenantry command list'", plan.Kind, plan.Command)
	}
	if appcheck.HasKind(app, plan.Kind) {
		return nil
	}
	for _, err := range c.api.Workspaces(c.ctx, &v1.ListWorkspacesRequest{App: app.Name, Kind: plan.Kind}) {
		return err // A workspace can have a kind that is not declared.
	}
	return fmt.Errorf("the app %s declares no kind %q, and has no workspace of it", app.Name, plan.Kind)
}

type missView struct {
	WorkspaceID uint64 `json:"workspaceId,string"`
	Name        string `json:"name"`
	refusal
}

func describeMisses(heading string, misses []migration.Miss) (views []missView, text string) {
	views, rows := []missView{}, []row{{heading, "NAME", "WHY"}}
	for _, miss := range misses {
		shown := missView{miss.Workspace.WorkspaceId, miss.Workspace.Name, refusalOf(miss.Err)}
		views, rows = append(views, shown), append(rows, row{id(shown.WorkspaceID), shown.Name, shown.String()})
	}
	if len(misses) > 0 {
		text = table(rows...) + "\n"
	}
	return views, text
}

func (c *cli) showMigration(report migration.Report, isComplete bool) error {
	passedOver, passedOverText := describeMisses("PASSED OVER", report.PassedOver)
	failures, failuresText := describeMisses("FAILED", report.Failures)
	earlier := ""
	if report.DoneEarlier > 0 {
		earlier = fmt.Sprintf(" (%d by an earlier run)", report.DoneEarlier)
	}
	return c.showOwn(struct {
		IsComplete  bool       `json:"complete"`
		Found       int        `json:"found"`
		Done        int        `json:"done"`
		DoneEarlier int        `json:"doneEarlier"`
		Failures    []missView `json:"failures"`
		PassedOver  []missView `json:"passedOver"`
	}{isComplete, report.Found, report.Done, report.DoneEarlier, failures, passedOver},
		fmt.Sprintf("%s%sOf %d workspaces, %d are done%s, %d have failed and %d were passed over.\n", passedOverText,
			failuresText, report.Found, report.Done, earlier, len(failures), len(passedOver)))
}
