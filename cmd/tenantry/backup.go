package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/atomicfile"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/progress"
	"github.com/tenantry/tenantry/internal/backupstore"
	"github.com/tenantry/tenantry/internal/cmdline"
	"github.com/tenantry/tenantry/node"
)

func (c *cli) backupCommands() *cobra.Command {
	restore := c.backupReadingVerb("restore FILE|URL",
		"Make the data directory of a new one-node cluster from a backup, offline", c.restoreBackup)
	restore.Flags().StringVar(&c.dataDir, "data", node.DefaultDataDir,
		"the data `DIR` to make; it must be missing or empty")
	cmdline.FromEnvironment(restore.Flags(), "data")
	check := c.backupReadingVerb("check FILE|URL", "Read a whole backup, offline, and say what it holds", c.checkBackup)
	return c.noun("backup", "Back the cluster up, and restore it (System)",
		c.createBackupCommand(), c.listBackupsCommand(), check, restore, c.extractCommand())
}

// backupReadingVerb returns a verb that needs no node, and whose one argument says where a backup is.
func (c *cli) backupReadingVerb(
	usage, summary string, run func(from *backupReader, location string) error,
) *cobra.Command {
	verb := &cobra.Command{
		Use: usage, Short: summary, Args: argumentsOf(usage),
		Long: summary + ".\n\nA URL is s3://BUCKET/KEY, and - is standard input.\n" +
			"A directory or a prefix stands for the newest scheduled backup in it.",
	}
	from := c.newBackupReader(verb)
	verb.RunE = func(_ *cobra.Command, args []string) error {
		c.started = true
		return run(from, args[0])
	}
	return verb
}

func (c *cli) listBackupsCommand() *cobra.Command {
	const usage = "list DIR|URL"
	var instanceRole bool
	list := &cobra.Command{
		Use: usage, Short: "List the scheduled backups in a directory or under s3://BUCKET/PREFIX, offline",
		Args: argumentsOf(usage),
		RunE: func(_ *cobra.Command, args []string) error {
			c.started = true
			return c.listBackups(args[0], instanceRole)
		},
	}
	addInstanceRoleFlag(list, &instanceRole)
	return list
}

func (c *cli) listBackups(location string, instanceRole bool) error {
	if _, err := os.Stat(location); err != nil && !backupstore.IsURL(location) {
		return fmt.Errorf("cannot list %s: %w", location, errors.Unwrap(err))
	}
	store, err := openStore(location, instanceRole)
	if err != nil {
		return err
	}
	backups, err := store.List(c.ctx)
	if err != nil {
		return err
	}
	type listed struct {
		TakenAt  time.Time `json:"takenAt"`
		Cluster  string    `json:"cluster"`
		Bytes    int64     `json:"bytes,string"`
		Location string    `json:"location"`
	}
	all, rows := []listed{}, []row{{"TAKEN AT", "BYTES", "LOCATION"}}
	for _, backup := range backups {
		at := store.Locate(backup.String())
		all = append(all, listed{backup.TakenAt, backup.Cluster, backup.Bytes, at})
		rows = append(rows, row{backup.TakenAt.Local().Format(time.RFC3339), fmt.Sprint(backup.Bytes), at})
	}
	return c.showOwn(struct {
		Backups []listed `json:"backups"`
	}{all}, table(rows...))
}

const fromDataWarning = `Warning: this backup is what these disks hold, not what the cluster had agreed on.
  - Writes that were acknowledged may be missing, and writes that never were may be there.
  - An access that was revoked may be back, and so may an old password.
  - Its partitions are of different moments. Restoring repairs what they disagree on, and says what it has changed.
If a majority of the nodes can be brought back, do that instead: it loses nothing.
`

func (c *cli) createBackupCommand() *cobra.Command {
	var overwrite bool
	var fromData []string
	create := c.verb(operator, "create FILE", "Take a consistent backup of the running cluster; - is standard output",
		func(args []string) error {
			return c.createBackup(args[0], overwrite, func(to io.Writer) error { return c.api.Backup(c.ctx, to) }, "")
		})
	online := create.RunE
	create.RunE = func(command *cobra.Command, args []string) error {
		if !command.Flags().Changed("from-data") {
			return online(command, args)
		}
		c.started = true
		if len(fromData) == 0 || slices.Contains(fromData, "") {
			return usagef("--from-data is empty: name the data directory of a stopped node")
		}
		write := func(to io.Writer) error { return node.BackupFromData(c.ctx, to, fromData...) }
		return c.createBackup(args[0], overwrite, write, fromDataWarning)
	}
	create.Flags().BoolVar(&overwrite, "overwrite", false, "replace a file that exists, once the new backup is whole")
	create.Flags().StringArrayVar(&fromData, "from-data", nil,
		"when a majority is lost for good, read the data `DIR` of a stopped node instead, offline; "+
			"repeat it for each that is left")
	return create
}

// createBackup stores what write produces, and prints the warning, if any, once the backup is complete.
func (c *cli) createBackup(path string, overwrite bool, write func(io.Writer) error, warning string) error {
	var counted progress.Counter
	take := func(to io.Writer) error {
		err := write(io.MultiWriter(to, &counted))
		counted.End()
		if err == nil {
			fmt.Fprint(os.Stderr, warning)
		}
		return err
	}
	if backupstore.IsURL(path) {
		return usagef("backup create writes a file: for backups to a bucket, give the nodes --backup-to")
	}
	if path == "-" {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return usagef("a backup is not text: send standard output to a file or a command")
		}
		return take(standardOutput{c.ctx})
	}
	c.stopOnHangUp()
	if err := checkReplaceable(path, overwrite); err != nil {
		return err
	}
	if err := atomicfile.Replace(path, take); err != nil {
		return err
	}
	return c.showOwn(struct {
		File  string `json:"file"`
		Bytes uint64 `json:"bytes,string"`
	}{path, counted.Bytes()}, display.Line(fmt.Sprintf("Wrote %s (%d bytes).", path, counted.Bytes()))+"\n")
}

func checkReplaceable(path string, overwrite bool) error {
	switch existing, _ := os.Lstat(path); {
	case existing == nil: // If it is not simply missing, writing it says why.
	case !existing.Mode().IsRegular():
		return fmt.Errorf("%s is not a plain file: name one, or - for standard output", path)
	case existing.Size() > 0 && !overwrite:
		return fmt.Errorf("%s exists: choose another name, or add --overwrite", path)
	}
	return nil
}

func (c *cli) checkBackup(from *backupReader, location string) error {
	var info node.BackupInfo
	err := from.read("use", location, func(source io.Reader) (err error) {
		info, err = node.CheckBackup(c.ctx, source)
		return err
	})
	if err != nil {
		return err
	}
	origin := "a running cluster"
	if info.FromData {
		origin = "data directories, so it may lack acknowledged writes, and restoring repairs it"
	}
	return c.showOwn(struct {
		TakenAt    time.Time `json:"takenAt"`
		Format     int       `json:"format"`
		Partitions int       `json:"partitions"`
		Records    uint64    `json:"records,string"`
		FromData   bool      `json:"fromData"`
	}(info), fmt.Sprintf("The backup is whole.\nTaken at    %s\nTaken from  %s\nFormat      %d\nPartitions  "+
		"%d\nRecords     %d\n",
		info.TakenAt.Local().Format(time.RFC3339), origin, info.Format, info.Partitions, info.Records))
}

// collectGarbageOften is for unpacking a backup. The heap is then mostly a few large buffers, so a collection is cheap,
// and letting the heap double would waste much memory.
func collectGarbageOften() {
	const percent = 25
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(percent)
	}
}

func (c *cli) restoreBackup(from *backupReader, location string) error {
	c.stopOnHangUp()
	collectGarbageOften()
	var restored node.Restored
	err := from.read("restore", location, func(source io.Reader) (err error) {
		restored, err = node.Restore(c.ctx, source, c.dataDir)
		return err
	})
	if err != nil {
		return err
	}
	repairs := repairsOf(restored.Repairs)
	dropped, toSetAgain := droppedSecretsOf(restored.DroppedSecrets)
	return c.showOwn(struct {
		Data       string              `json:"data"`
		TakenAt    time.Time           `json:"takenAt"`
		Partitions int                 `json:"partitions"`
		Repairs    *repairsView        `json:"repairs,omitempty"`
		Dropped    []droppedSecretView `json:"droppedSecrets,omitempty"`
		TasksHeld  bool                `json:"tasksHeld"`
	}{c.dataDir, restored.TakenAt, restored.Partitions, repairs, dropped, true}, display.Lines(fmt.Sprintf(
		"Restored the backup of %s as a new cluster, with a new system token and cluster key.\n%sStart it with: "+
			"tenantry serve --data %q\n%s",
		restored.TakenAt.Local().Format(time.RFC3339), repairs.text()+toSetAgain, c.dataDir, heldTasksAdvice)))
}
