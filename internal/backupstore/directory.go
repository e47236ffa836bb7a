package backupstore

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
)

const draftSuffix = ".partial"

type directory struct {
	path      string
	checkRoom func(directory string) error // May be nil.
}

func (d directory) locate(file string) string { return filepath.Join(d.path, file) }

func (d directory) locateDraft(name Name) string { return d.locate(name.String() + draftSuffix) }

func (d directory) open(_ context.Context, file string) (io.ReadCloser, error) {
	return os.Open(d.locate(file))
}

func (d directory) list(context.Context) ([]Backup, error) { return d.listWith("") }

// listWith returns the plain files whose name is that of a backup, followed by a suffix.
func (d directory) listWith(suffix string) (found []Backup, _ error) {
	entries, err := os.ReadDir(d.path)
	if err != nil {
		return nil, unlessMissing(err)
	}
	for _, entry := range entries {
		file, hasSuffix := strings.CutSuffix(entry.Name(), suffix)
		name, isBackup := parseName(file)
		if !hasSuffix || !isBackup || !entry.Type().IsRegular() {
			continue
		}
		info, err := entry.Info()
		if err == nil {
			found = append(found, Backup{name, info.Size()})
		} else if unlessMissing(err) != nil {
			return nil, err
		}
	}
	return found, nil
}

func unlessMissing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (d directory) remove(_ context.Context, name Name) error {
	return unlessMissing(os.Remove(d.locate(name.String())))
}

func (d directory) drafts(context.Context) (drafts []Draft, _ error) {
	files, err := d.listWith(draftSuffix)
	for _, file := range files {
		drafts = append(drafts, Draft{Name: file.Name})
	}
	return drafts, err
}

func (d directory) discard(_ context.Context, draft Draft) error {
	return unlessMissing(os.Remove(d.locateDraft(draft.Name)))
}

func (d directory) begin(_ context.Context, name Name) (upload, error) {
	if err := os.MkdirAll(d.path, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(d.locateDraft(name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	return draftFile{d, name}, file.Close()
}

// draftFile is opened anew for each part, so that a step which has been given up on leaves nothing to close.
type draftFile struct {
	in   directory
	name Name
}

func (f draftFile) draft() Draft { return Draft{Name: f.name} }

// add syncs each part, so that the node's own syncs never wait behind a whole backup.
func (f draftFile) add(_ context.Context, part []byte) error {
	if f.in.checkRoom != nil {
		if err := f.in.checkRoom(f.in.path); err != nil {
			return err
		}
	}
	file, err := os.OpenFile(f.in.locateDraft(f.name), os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	_, err = file.Write(part)
	return errors.Join(err, file.Sync(), file.Close())
}

func (f draftFile) complete(context.Context) error {
	if err := os.Rename(f.in.locateDraft(f.name), f.in.locate(f.name.String())); err != nil {
		return err
	}
	names, err := os.Open(f.in.path)
	if err != nil {
		return err
	}
	// Older backups go next, so a disk that fails must be heard. Other errors say that it cannot sync a directory.
	if err := errors.Join(names.Sync(), names.Close()); errors.Is(err, syscall.EIO) || errors.Is(err, syscall.ENOSPC) {
		return err
	}
	return nil
}
