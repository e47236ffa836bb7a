package signin

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/gofrs/flock"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/atomicfile"
	"github.com/tenantry/tenantry/internal/textfile"
)

const (
	// The wait for the lock is longer than another command's refresh can take.
	longestLockWait = time.Minute
	lockPoll        = 10 * time.Millisecond
)

var errBusy = errors.New("another tenantry command keeps the saved sign-in locked: let it finish, or end it")

func location() (string, error) {
	directory, err := os.UserConfigDir()
	return filepath.Join(directory, "tenantry", "sign-in.json"), err
}

// Load returns nil if no sign-in has been saved.
func Load() (*Saved, error) {
	path, err := location()
	if err != nil {
		return nil, nil //nolint:nilerr // Without a home directory nothing can have been saved.
	}
	text, err := textfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	saved := new(Saved)
	if err != nil || json.Unmarshal([]byte(text), saved) != nil || saved.Token == "" {
		return nil, fmt.Errorf("the saved sign-in %s cannot be read: run 'tenantry login sign-in LOGIN' to replace it",
			path)
	}
	return saved, nil
}

// lockedFile is the saved sign-in's file, while this command holds the lock that is needed to change it.
type lockedFile struct {
	path string
	lock *flock.Flock
}

func lock(ctx context.Context, longestWait time.Duration) (*lockedFile, error) {
	path, err := location()
	if err == nil {
		err = os.MkdirAll(filepath.Dir(path), 0o700)
	}
	if err != nil {
		return nil, errNotSaved(err)
	}
	file := &lockedFile{path, flock.New(path + ".lock")} // A separate file, since each save replaces the sign-in's.
	for deadline := time.Now().Add(longestWait); ; time.Sleep(lockPoll) {
		switch isLocked, err := file.lock.TryLock(); {
		case err != nil:
			return nil, errNotSaved(err)
		case isLocked:
			return file, nil
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case !time.Now().Before(deadline):
			return nil, errBusy
		}
	}
}

func (f *lockedFile) unlock() { _ = f.lock.Unlock() } // The end of the process does it too.

func errNotSaved(cause error) error { return fmt.Errorf("cannot save the sign-in: %w", cause) }

func (f *lockedFile) save(saved Saved) error {
	if err := atomicfile.Replace(f.path,
		func(to io.Writer) error { return json.NewEncoder(to).Encode(saved) }); err != nil {
		return errNotSaved(err)
	}
	return nil
}
