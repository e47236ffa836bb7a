// Package storage keeps a node's data directory: its format version, its lock and its two Badger databases.
//
// It is not API.
package storage

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/gofrs/flock"

	"github.com/tenantry/tenantry/internal/textfile"
)

// Format is the version of the data directory that this build reads and writes.
const Format = 1

const (
	formatFile = "format"
	lockFile   = "lock"
)

// Draft is the folder of a data directory in which a restore works.
const Draft = ".restoring"

// Directory is an open data directory. No other process can open it until it is closed.
type Directory struct {
	Path  string
	Log   *Log
	State *State
	lock  *flock.Flock
	full  atomic.Bool
	spare atomic.Pointer[uint64] // Nil unless the house is being kept.
}

// Open opens the data directory at path, and creates it if it is missing or empty.
func Open(path string, logger *slog.Logger) (_ *Directory, err error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data directory: %w", err)
	}
	// Checked before locking, so that a directory that is not ours gains no lock file.
	if err := checkFormat(path); err != nil {
		return nil, err
	}
	d := &Directory{Path: path, lock: flock.New(filepath.Join(path, lockFile))}
	switch locked, err := d.lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("cannot lock the data directory: %w", err)
	case !locked:
		return nil, fmt.Errorf("the data directory %s is in use by another node: stop it, or choose another directory", path)
	}
	defer func() {
		if err != nil {
			_ = d.Close()
		}
	}()
	if err := d.WriteFile(formatFile, strconv.Itoa(Format)+"\n"); err != nil {
		return nil, err
	}
	if d.Log, err = openLog(filepath.Join(path, "log"), logger); err != nil {
		return nil, err
	}
	if d.State, err = openState(filepath.Join(path, "state"), logger); err != nil {
		return nil, err
	}
	return d, errors.Join(syncPath(path), syncPath(filepath.Dir(filepath.Clean(path))))
}

func checkFormat(path string) error {
	text, err := textfile.Read(filepath.Join(path, formatFile))
	if errors.Is(err, fs.ErrNotExist) {
		return checkUnused(path)
	}
	if err != nil {
		return fmt.Errorf("cannot read the data directory: %w", err)
	}
	version, err := strconv.Atoi(strings.TrimSpace(text))
	switch {
	case err != nil || version < 1:
		return fmt.Errorf("%s does not hold a format version: restore it from a copy", filepath.Join(path, formatFile))
	case version > Format:
		return fmt.Errorf("the data directory %s has format %d, and this build reads format %d: run a newer tenantry", path, version, Format)
	}
	return nil
}

// checkUnused keeps a mistyped path from filling somebody's folder with database files.
func checkUnused(path string) error {
	entries, err := os.ReadDir(path)
	if err != nil {
		return fmt.Errorf("cannot read the data directory: %w", err)
	}
	harmless := []string{lockFile, "lost+found", "cluster.key"}
	for _, entry := range entries {
		switch name := entry.Name(); {
		case name == Draft:
			return fmt.Errorf("a restore into %s has not ended: let it end, or empty the directory and restore again", path)
		case !strings.HasPrefix(name, ".") && !slices.Contains(harmless, name):
			return fmt.Errorf("%s holds other files (%q) and is not a data directory: choose an empty or new one", path, name)
		}
	}
	return nil
}

// WriteFile replaces a file in the directory atomically and durably. Only its owner can read it.
func (d *Directory) WriteFile(name, content string) error {
	target, draft := filepath.Join(d.Path, name), filepath.Join(d.Path, "."+name+".new")
	if err := os.WriteFile(draft, []byte(content), 0o600); err != nil {
		return err
	}
	if err := syncPath(draft); err != nil {
		return err
	}
	if err := os.Rename(draft, target); err != nil {
		return err
	}
	return d.SyncNames()
}

// SyncNames makes the files that have been created in the directory outlast a crash.
func (d *Directory) SyncNames() error { return syncPath(d.Path) }

// Close closes the databases and gives up the lock.
func (d *Directory) Close() error {
	var errs []error
	if d.State != nil {
		errs = append(errs, d.State.db.Close())
	}
	if d.Log != nil {
		errs = append(errs, d.Log.close())
	}
	return errors.Join(append(errs, d.lock.Unlock())...)
}

func syncPath(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}

// Move moves the files of a closed data directory into another. The format goes last, so that half of them do not pass for one.
func Move(from, to string) error {
	entries, err := os.ReadDir(from)
	for _, entry := range entries {
		if name := entry.Name(); name != formatFile && err == nil {
			err = os.Rename(filepath.Join(from, name), filepath.Join(to, name))
		}
	}
	if err = cmp.Or(err, syncPath(to)); err != nil {
		return err
	}
	return cmp.Or(os.Rename(filepath.Join(from, formatFile), filepath.Join(to, formatFile)), syncPath(to), syncPath(filepath.Dir(filepath.Clean(to))))
}
