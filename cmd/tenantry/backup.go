package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tenantry/tenantry/node"
)

func (c *cli) backupCommands() *cobra.Command {
	restore := &cobra.Command{
		Use: "restore FILE", Short: "Make the data directory of a new one-node cluster from a backup, offline; - is standard input", Args: argumentsOf("restore FILE"),
		RunE: func(_ *cobra.Command, args []string) error {
			c.started = true
			return c.restoreBackup(args[0])
		},
	}
	restore.Flags().StringVar(&c.dataDir, "data", node.DefaultDataDir, "the data `DIR` to make; it must be missing or empty")
	fromEnvironment(restore.Flags(), "data")
	var overwrite bool
	create := c.verb(operator, "create FILE", "Take a consistent backup of the running cluster; - is standard output", func(args []string) error {
		return c.createBackup(args[0], overwrite)
	})
	create.Flags().BoolVar(&overwrite, "overwrite", false, "replace a file that exists, once the new backup is whole")
	return c.noun("backup", "Back the cluster up, and restore it (System)", create, restore)
}

// progress counts the bytes that pass, and shows them if there is a terminal to look at.
type progress struct {
	bytes uint64
	shown time.Time
}

func (p *progress) Write(data []byte) (int, error) {
	if p.bytes += uint64(len(data)); time.Since(p.shown) > 100*time.Millisecond && term.IsTerminal(int(os.Stderr.Fd())) {
		p.shown = time.Now()
		fmt.Fprintf(os.Stderr, "\r%.1f MiB", float64(p.bytes)/(1<<20))
	}
	return len(data), nil
}

func (p *progress) end() {
	if !p.shown.IsZero() {
		fmt.Fprintln(os.Stderr)
	}
}

func (c *cli) createBackup(path string, overwrite bool) error {
	var counted progress
	take := func(to io.Writer) error {
		defer counted.end()
		return c.api.Backup(c.ctx, io.MultiWriter(to, &counted))
	}
	if path == "-" {
		if term.IsTerminal(int(os.Stdout.Fd())) {
			return usagef("a backup is not text: send standard output to a file or a command")
		}
		return take(os.Stdout)
	}
	switch existing, err := os.Lstat(path); {
	case err != nil:
	case !existing.Mode().IsRegular():
		return fmt.Errorf("%s is not a plain file: name one, or - for standard output", path)
	case existing.Size() > 0 && !overwrite:
		return fmt.Errorf("%s exists: choose another name, or add --overwrite", path)
	}
	if err := replaceFile(path, take); err != nil {
		return err
	}
	return c.showOwn(struct {
		File  string `json:"file"`
		Bytes uint64 `json:"bytes,string"`
	}{path, counted.bytes}, printable(fmt.Sprintf("Wrote %s (%d bytes).", path, counted.bytes))+"\n")
}

// replaceFile gives a file its name only once it is whole and on disk. Only its owner can read it.
func replaceFile(path string, write func(io.Writer) error) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer func() { _ = os.Remove(draft.Name()) }()
	if err := cmp.Or(write(draft), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	if directory, err := os.Open(filepath.Dir(path)); err == nil {
		_, _ = directory.Sync(), directory.Close() // Not every file system can.
	}
	return nil
}

func (c *cli) restoreBackup(path string) (err error) {
	source := os.Stdin
	if path != "-" {
		if source, err = os.Open(path); err != nil {
			return err
		}
		defer func() { _ = source.Close() }()
	}
	var counted progress
	restored, err := node.Restore(c.ctx, io.TeeReader(source, &counted), c.dataDir)
	if counted.end(); err != nil {
		return fmt.Errorf("cannot restore %s: %w", path, err)
	}
	return c.showOwn(struct {
		Data       string    `json:"data"`
		TakenAt    time.Time `json:"takenAt"`
		Partitions int       `json:"partitions"`
	}{c.dataDir, restored.TakenAt, restored.Partitions}, printableLines(fmt.Sprintf(
		"Restored the backup of %s as a new cluster, with a new system token and cluster key.\nStart it with: tenantry serve --data %q\n",
		restored.TakenAt.Local().Format(time.RFC3339), c.dataDir)))
}
