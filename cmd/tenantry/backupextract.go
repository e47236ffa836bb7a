package main

import (
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
)

func (c *cli) extractCommand() *cobra.Command {
	var file exportFile
	var what node.Extraction
	var workspace string
	command := c.backupReadingVerb("extract FILE|URL",
		"Write one workspace of a backup as 'workspace export' would have, offline",
		func(from *backupReader, location string) (err error) {
			what.WorkspaceID, err = parseID("a workspace", workspace)
			if err != nil {
				return err
			}
			// The system's directory for temporary files is often small, and may be in memory.
			what.TempDir = filepath.Dir(file.path)
			c.stopOnHangUp()
			collectGarbageOften()
			return c.saveExport(file, func(to io.Writer) (counts *v1.ExportCounts, err error) {
				err = from.read("extract from", location, func(source io.Reader) (err error) {
					var line countsLine
					defer line.Clear()
					what.Progress = line.show
					counts, err = node.Extract(c.ctx, source, to, what)
					return err
				})
				return counts, err
			})
		})
	command.Flags().StringVarP(&workspace, "workspace", "w", "", "the workspace's `ID`")
	command.Flags().BoolVar(&what.Recursive, "recursive", false, "every workspace below it too")
	cobra.CheckErr(command.MarkFlagRequired("workspace"))
	return file.addTo(command)
}
