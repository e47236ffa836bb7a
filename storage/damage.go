package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/tenantry/tenantry/internal/fsync"
)

const (
	// damageFile names a table that has been found damaged, since a compaction may remove the evidence.
	damageFile = "damage"
	// quarantineFolder holds databases that have been given up, until the cluster is known not to need them.
	quarantineFolder = "quarantine"
)

// DamageError says that a data directory has lost something, or holds the wrong bytes.
type DamageError struct {
	// Path is the file, or the folder if no one file is to blame.
	Path  string
	Cause string
}

func (e *DamageError) Error() string { return fmt.Sprintf("%s is damaged (%s)", e.Path, e.Cause) }

// These are the host's doing, and say nothing about the files.
var hostErrors = []syscall.Errno{
	syscall.EACCES, syscall.EPERM, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM, syscall.ENOSPC, syscall.EDQUOT,
	syscall.EROFS, syscall.EAGAIN,
}

// asDamage blames a file for an error, unless the host is to blame. It goes by the text, which is all that Badger
// keeps.
func asDamage(path string, err error) error {
	if _, is := errors.AsType[*DamageError](err); is || err == nil {
		return err
	}
	cause, _, _ := strings.Cut(err.Error(), "\n") // Badger appends stack traces.
	switch {
	case slices.ContainsFunc(hostErrors,
		func(errno syscall.Errno) bool { return strings.Contains(cause, errno.Error()) }):
		return fmt.Errorf("cannot use %s: %s", path, cause)
	case errors.Is(err, fs.ErrNotExist):
		cause = "it is missing"
	}
	return &DamageError{path, cause}
}

// alarm goes off once for both databases of a directory.
type alarm struct {
	context.Context
	cancel    context.CancelCauseFunc
	directory *Directory
}

func newAlarm(directory *Directory) *alarm {
	a := &alarm{directory: directory}
	a.Context, a.cancel = context.WithCancelCause(context.Background())
	return a
}

// raise sets the alarm off if the error is damage, and returns the error.
func (a *alarm) raise(err error) error {
	damage, is := errors.AsType[*DamageError](err)
	if !is || a.Err() != nil {
		return err
	}
	if table, outside := filepath.Rel(a.directory.Path, damage.Path); outside == nil &&
		filepath.Ext(table) == tableExtension {
		_ = a.directory.WriteFile(damageFile, table+"\n") // The disk may be beyond that; the alarm holds anyway.
	}
	a.cancel(damage)
	return err
}

// Damage returns the first [DamageError] since the databases were opened, or nil. After it, every read fails.
func (d *Directory) Damage() error { return context.Cause(d.alarm.Load()) }

// Damaged is closed when there is such an error.
func (d *Directory) Damaged() <-chan struct{} { return d.alarm.Load().Done() }

// DamageIn reports that a file or folder of the directory does not hold what it must, and returns that as an error.
func (d *Directory) DamageIn(name, format string, args ...any) error {
	return d.alarm.Load().raise(&DamageError{filepath.Join(d.Path, name), fmt.Sprintf(format, args...)})
}

// checkReportedTable keeps the databases shut until a table that has been found damaged is whole again.
func (d *Directory) checkReportedTable() error {
	report := filepath.Join(d.Path, damageFile)
	name, err := os.ReadFile(report)
	if err != nil {
		return ignoreMissing(err)
	}
	path := filepath.Join(d.Path, strings.TrimSpace(string(name)))
	if _, err := checkTable(path, everyBlock); err != nil {
		return err
	}
	return os.Remove(report)
}

// Quarantine moves the closed databases out of the way, so that they are opened empty.
func (d *Directory) Quarantine(serial uint64) error {
	folder := filepath.Join(d.Path, quarantineFolder, strconv.FormatUint(serial, 10))
	err := os.MkdirAll(folder, 0o700)
	for _, name := range []string{LogFolder, StateFolder, watermarksFile, damageFile} {
		if err == nil {
			err = ignoreMissing(os.Rename(filepath.Join(d.Path, name), filepath.Join(folder, name)))
		}
	}
	return cmp.Or(err, fsync.Path(folder), d.SyncNames())
}

// HasQuarantine reports whether databases that were given up are still on the disk.
func (d *Directory) HasQuarantine() bool {
	_, err := os.Stat(filepath.Join(d.Path, quarantineFolder))
	return err == nil
}

// DropQuarantine deletes them.
func (d *Directory) DropQuarantine() error {
	return os.RemoveAll(filepath.Join(d.Path, quarantineFolder))
}

func ignoreMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
