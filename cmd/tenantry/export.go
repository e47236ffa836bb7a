package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/atomicfile"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/progress"
	"github.com/tenantry/tenantry/internal/textfile"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// exportFile holds the flags that say where an export goes.
type exportFile struct {
	path      string
	overwrite bool
}

func (f *exportFile) addTo(command *cobra.Command) *cobra.Command {
	command.Flags().StringVarP(&f.path, "output", "o", "", "the `FILE` to write; - is standard output")
	command.Flags().BoolVar(&f.overwrite, "overwrite", false, "replace a file that exists, once the new one is whole")
	cobra.CheckErr(command.MarkFlagRequired("output"))
	return command
}

// saveExport stores what write produces, and says what that holds.
func (c *cli) saveExport(file exportFile, write func(io.Writer) (*v1.ExportCounts, error)) error {
	var counts *v1.ExportCounts
	take := func(to io.Writer) (err error) {
		counts, err = write(to)
		if counts.GetLeftOut() > 0 {
			note("Left out %d workspace(s) below it: you lack level 127 there, or they are not active.", counts.LeftOut)
		}
		return err
	}
	switch file.path {
	case "":
		return usagef("--output is empty: name a file, or - for standard output")
	case "-":
		if term.IsTerminal(int(os.Stdout.Fd())) { // The file has users' text as it is, control characters too.
			return usagef("an export is not safe to show at a terminal: send standard output to a file or a command")
		}
		return take(standardOutput{c.ctx})
	}
	c.stopOnHangUp()
	if err := checkReplaceable(file.path, file.overwrite); err != nil {
		return err
	}
	if err := atomicfile.Replace(file.path, take); err != nil {
		return err
	}
	return c.showOwn(struct {
		File   string          `json:"file"`
		Counts json.RawMessage `json:"counts"`
	}{file.path, json.RawMessage(compactJSON(counts))},
		display.Line(fmt.Sprintf("Wrote %s: %s.", file.path, describeCounts(counts)))+"\n")
}

func describeCounts(counts *v1.ExportCounts) string {
	return fmt.Sprintf("%d workspace(s), %d member(s), %d item(s), %d event(s)",
		counts.GetWorkspaces(), counts.GetMembers(), counts.GetItems(), counts.GetEvents())
}

// countsLine shows how far an export or an import has come.
type countsLine struct{ progress.Line }

func (l *countsLine) show(counts *v1.ExportCounts) { l.Show(describeCounts(counts)) }

func (c *cli) exportCommand() *cobra.Command {
	var file exportFile
	request := new(v1.ExportWorkspaceRequest)
	command := c.onWorkspace(user, "export WORKSPACE",
		"Write a workspace's data, members, grants, items and history as JSON lines", func(workspace uint64) error {
			request.WorkspaceId = workspace
			return c.saveExport(file, func(to io.Writer) (*v1.ExportCounts, error) {
				var line countsLine
				defer line.Clear()
				return c.api.Export(c.ctx, request, to, line.show)
			})
		})
	command.Flags().BoolVar(&request.Recursive, "recursive", false,
		"every workspace below it in which you have level 127 too")
	return file.addTo(command)
}

func (c *cli) importWorkspaceCommand() *cobra.Command {
	var parent string
	request := new(v1.ImportWorkspaceRequest)
	command := c.verb(operator, "import FILE", "Make a new workspace of an export; - is standard input (System)",
		func(args []string) (err error) {
			c.stopOnHangUp()
			request.App = c.app
			request.ParentId, err = c.resolve(parent)
			if err != nil {
				return err
			}
			source, err := openInput(c.ctx, args[0])
			if err != nil {
				return err
			}
			defer func() { _ = source.Close() }()
			var line countsLine
			imported, err := c.api.Import(c.ctx, request, textfile.NewReader(source), line.show)
			line.Clear()
			if err != nil {
				return fmt.Errorf("cannot import %s: %w", args[0], err)
			}
			return c.show(imported, nil, func() string { return describeImport(imported) })
		})
	command.Flags().StringVar(&request.Root, "root", "", "the `LOGIN` that becomes its root")
	command.Flags().StringVar(&request.Name, "name", "", "its `NAME` (default: the one in the file)")
	command.Flags().StringVar(&parent, "parent", "", "the parent `WORKSPACE` (default: the root's profile)")
	cobra.CheckErr(command.MarkFlagRequired("root"))
	return command
}

func describeImport(imported *v1.ImportWorkspaceResponse) string {
	text := statusView.of(imported.Workspace) + fmt.Sprintf("\nRead %s.\n", describeCounts(imported.Counts))
	if imported.DroppedGrants > 0 {
		text += fmt.Sprintf("Dropped %d grant(s) to a level in a parent that is not in the file.\n",
			imported.DroppedGrants)
	}
	if len(imported.MissingLogins) > 0 {
		text += "These logins get no access, since they do not exist here or have yet to verify their address:\n"
	}
	for _, login := range imported.MissingLogins {
		text += "  " + display.Line(login) + "\n"
	}
	return text
}
