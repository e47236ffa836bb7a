// Package storage keeps a node's data directory: its format version, its lock, its log and its state.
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
	"sync"
	"sync/atomic"

	"github.com/gofrs/flock"

	"github.com/tenantry/tenantry/internal/fsync"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	formatFile = "format"
	lockFile   = "lock"
)

// The folders of the databases.
const (
	LogFolder   = "log"
	StateFolder = "state"
)

// Draft is the folder of a data directory in which a restore works.
const Draft = ".restoring"

// Directory is a locked data directory. No other process can open it until it is closed.
type Directory struct {
	Path string
	// Log and State are nil while the databases are not open.
	Log      *Log
	State    *State
	Scrubbed ScrubProgress

	logger     *slog.Logger
	format     atomic.Uint32
	lock       *flock.Flock
	watermarks *os.File
	alarm      atomic.Pointer[alarm]
	writing    sync.Mutex
	full       atomic.Bool
	spare      atomic.Pointer[uint64] // Nil unless the house is being kept.
	shortage   atomic.Pointer[shortage]
	spareFiles atomic.Int64
	outOfFiles atomic.Bool
}

// Open is [Lock] and then [Directory.OpenDatabases].
func Open(path string, logger *slog.Logger) (*Directory, error) {
	d, err := Lock(path, logger)
	if err != nil {
		return nil, err
	}
	if err := d.OpenDatabases(); err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// Lock takes the data directory at path, and creates it if it is missing or empty.
func Lock(path string, logger *slog.Logger) (*Directory, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, fmt.Errorf("cannot create the data directory: %w", err)
	}
	// Checked before locking, so that a directory that is not ours gains no lock file.
	if _, err := readFormat(path); err != nil {
		return nil, err
	}
	d := &Directory{Path: path, logger: logger, lock: flock.New(filepath.Join(path, lockFile))}
	d.alarm.Store(newAlarm(d))
	switch locked, err := d.lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("cannot lock the data directory: %w", err)
	case !locked:
		return nil, fmt.Errorf("the data directory %s is in use by another node: stop it, or choose another directory",
			path)
	}
	format, err := readFormat(path)
	d.format.Store(uint32(format))
	if err == nil && format == 0 { // Its node raises that to its cluster's.
		err = d.RaiseFormat(record.Format2)
	}
	if err != nil {
		return nil, errors.Join(err, d.Close())
	}
	return d, nil
}

// OpenDatabases checks their files and opens them, empty if they have never held anything. It may return a
// [DamageError].
func (d *Directory) OpenDatabases() (err error) {
	d.alarm.Store(newAlarm(d))
	defer func() {
		if err != nil {
			_ = d.CloseDatabases()
		}
	}()
	if err := d.checkReportedTable(); err != nil {
		return err
	}
	d.watermarks, err = os.OpenFile(filepath.Join(d.Path, watermarksFile), os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	log, state := readWatermark(d.watermarks, 0), readWatermark(d.watermarks, 1)
	if err := d.preflight(StateFolder, state); err != nil {
		return err
	}
	d.Log, err = d.openLog(log)
	if err != nil {
		return err
	}
	d.State, err = d.openState(state)
	if err != nil {
		return err
	}
	return errors.Join(d.SyncNames(), fsync.Path(filepath.Dir(filepath.Clean(d.Path))))
}

// eachStore runs a function on the log and on the state, and returns the first error.
func (d *Directory) eachStore(run func(store) error) error {
	return cmp.Or(d.Log.use(func(files logFiles) error { return run(files) }), run(d.State.db))
}

// MigrateFormat1 brings a directory of format 1 to format 2. Until its last step the earlier build can still use it,
// so the steps must be ones that can be taken again. Later formats read format 2's records where they lie.
func (d *Directory) MigrateFormat1(steps func() error) error {
	if d.Format() != record.Format1 {
		return nil
	}
	if err := steps(); err != nil {
		return err
	}
	// Closing puts these writes in tables, from whose versions on there is no gap.
	if err := cmp.Or(d.Log.Write(localSpace), d.State.Write(localSpace, nil), d.State.Sync(),
		d.CloseDatabases()); err != nil {
		return err
	}
	if err := d.RaiseFormat(record.Format2); err != nil {
		return err
	}
	return d.OpenDatabases()
}

// Format returns that of the directory. A build whose newest format is an earlier one refuses it.
func (d *Directory) Format() record.Format { return record.Format(d.format.Load()) }

// RaiseFormat declares the directory to be of a format, unless it has a later one. One goroutine calls it at a time.
func (d *Directory) RaiseFormat(to record.Format) error {
	if to <= d.Format() {
		return nil
	}
	if err := d.WriteFile(formatFile, fmt.Sprintln(to)); err != nil {
		return err
	}
	d.format.Store(uint32(to))
	return nil
}

// readFormat returns 0 for a directory that is yet to be used.
func readFormat(path string) (record.Format, error) {
	content, err := os.ReadFile(filepath.Join(path, formatFile))
	if errors.Is(err, fs.ErrNotExist) {
		return 0, checkUnused(path)
	}
	if err != nil {
		return 0, fmt.Errorf("cannot read the data directory: %w", err)
	}
	// An editor may have saved it, as UTF-16 too.
	version, err := strconv.Atoi(strings.Trim(string(content), " \t\r\n\x00\x1a\ufeff\ufffd"))
	switch {
	case err != nil || version < 1:
		return 0, fmt.Errorf("%s does not hold a format version: restore it from a copy",
			filepath.Join(path, formatFile))
	case version > int(record.NewestFormat):
		return 0, fmt.Errorf("the data directory %s has format %d, and this build reads format %d: "+
			"run a newer tenantry",
			path, version, record.NewestFormat)
	}
	return record.Format(version), nil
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
			return fmt.Errorf("a restore into %s has not ended: let it end, or empty the directory and restore again",
				path)
		case !strings.HasPrefix(name, ".") && !slices.Contains(harmless, name):
			return fmt.Errorf("%s holds other files (%q) and is not a data directory: choose an empty or new one",
				path, name)
		}
	}
	return nil
}

// WriteFile replaces a file in the directory atomically and durably. Only its owner can read it.
func (d *Directory) WriteFile(name, content string) error {
	d.writing.Lock()
	defer d.writing.Unlock()
	target, draft := filepath.Join(d.Path, name), filepath.Join(d.Path, "."+name+".new")
	if err := os.WriteFile(draft, []byte(content), 0o600); err != nil {
		return err
	}
	if err := fsync.Path(draft); err != nil {
		return err
	}
	if err := os.Rename(draft, target); err != nil {
		return err
	}
	return d.SyncNames()
}

// SyncNames makes the files that have been created in the directory outlast a crash.
func (d *Directory) SyncNames() error { return fsync.Path(d.Path) }

// CloseDatabases closes them, if they are open, and keeps the lock.
func (d *Directory) CloseDatabases() error {
	var errs []error
	if d.State != nil {
		errs = append(errs, d.State.db.close())
	}
	if d.Log != nil {
		errs = append(errs, d.Log.close())
	}
	if d.watermarks != nil {
		errs = append(errs, d.watermarks.Close())
	}
	d.State, d.Log, d.watermarks = nil, nil, nil
	return errors.Join(errs...)
}

// Close closes the databases and gives up the lock.
func (d *Directory) Close() error { return errors.Join(d.CloseDatabases(), d.lock.Unlock()) }

// Move moves the files of a closed data directory into another. The format goes last, so that half of them do not pass
// for one.
func Move(from, to string) error {
	entries, err := os.ReadDir(from)
	for _, entry := range entries {
		if name := entry.Name(); name != formatFile && err == nil {
			err = os.Rename(filepath.Join(from, name), filepath.Join(to, name))
		}
	}
	if err = cmp.Or(err, fsync.Path(to)); err != nil {
		return err
	}
	return cmp.Or(os.Rename(filepath.Join(from, formatFile), filepath.Join(to, formatFile)), fsync.Path(to),
		fsync.Path(filepath.Dir(filepath.Clean(to))))
}
