package main

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"filippo.io/age"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/progress"
	"github.com/tenantry/tenantry/internal/backupstore"
	"github.com/tenantry/tenantry/internal/cmdline"
	"github.com/tenantry/tenantry/internal/textfile"
)

// backupReader is how a verb reads a backup: from a file, a bucket or standard input, encrypted or not.
type backupReader struct {
	c            *cli
	identityFile string
	instanceRole bool
}

// newBackupReader adds --identity and --s3-instance-role to a verb.
func (c *cli) newBackupReader(verb *cobra.Command) *backupReader {
	r := &backupReader{c: c}
	verb.Flags().StringVar(&r.identityFile, "identity", "", "decrypt with a key in this `FILE` from age-keygen")
	addInstanceRoleFlag(verb, &r.instanceRole)
	return r
}

func addInstanceRoleFlag(verb *cobra.Command, instanceRole *bool) {
	verb.Flags().BoolVar(instanceRole, "s3-instance-role", false, backupstore.InstanceRoleUsage)
	cmdline.FromEnvironment(verb.Flags(), "s3-instance-role")
}

func openStore(location string, instanceRole bool) (*backupstore.Store, error) {
	return backupstore.New(location, backupstore.Options{Getenv: os.Getenv, InstanceRole: instanceRole})
}

// read passes the decrypted backup at a location to use, and shows the progress. The location is a file, an s3:// URL,
// "-" for standard input, or a directory or prefix, which stands for the newest scheduled backup in it. An error starts
// with "cannot", the action, and the location.
func (r *backupReader) read(action, location string, use func(io.Reader) error) error {
	identities, err := r.identities()
	if err != nil {
		return err
	}
	if backupstore.IsURL(location) {
		if _, err := openStore(location, r.instanceRole); err != nil {
			return err // A malformed URL may hold a key, so it is not named.
		}
	}
	source, err := r.open(location)
	if err == nil {
		defer func() { _ = source.Close() }()
		err = decrypt(source, identities, use)
	}
	if err != nil {
		return fmt.Errorf("cannot %s %s: %w", action, location, err)
	}
	return nil
}

func (r *backupReader) identities() ([]age.Identity, error) {
	if r.identityFile == "" {
		return nil, nil
	}
	text, err := textfile.Read(r.identityFile)
	var identities []age.Identity
	if err == nil {
		lines := strings.Split(text, "\n")
		for i, line := range lines {
			lines[i] = strings.TrimSpace(line)
		}
		identities, err = age.ParseIdentities(strings.NewReader(strings.Join(lines, "\n")))
	}
	if _, isUnreadable := errors.AsType[*fs.PathError](err); isUnreadable {
		return nil, fmt.Errorf("cannot read the identity: %w", err)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %s as an identity (%w): it needs the line AGE-SECRET-KEY-… that "+
			"age-keygen has written, with no passphrase", r.identityFile, err)
	}
	return identities, nil
}

func (r *backupReader) open(location string) (io.ReadCloser, error) {
	if location == "-" {
		if term.IsTerminal(int(os.Stdin.Fd())) {
			return nil, usagef("a backup is not text: send a file or a command to standard input")
		}
		return standardInput(r.c.ctx), nil
	}
	if backupstore.IsURL(location) {
		return r.openURL(location)
	}
	if info, err := os.Stat(location); err == nil && info.IsDir() {
		return r.openNewest(location)
	}
	file, err := os.Open(location)
	if err != nil {
		return nil, errors.Unwrap(err) // The caller names the path.
	}
	return file, nil
}

func (r *backupReader) openURL(location string) (io.ReadCloser, error) {
	prefix, file := path.Split(location)
	if file == "" || prefix == "s3://" {
		return r.openNewest(location)
	}
	store, err := openStore(prefix, r.instanceRole)
	if err != nil {
		return nil, err
	}
	object, err := store.Open(r.c.ctx, file)
	if errors.Is(err, fs.ErrNotExist) {
		return r.openNewest(location)
	}
	return object, err
}

// openNewest does not choose between clusters: the newest backup of all may be of an empty one that was just started.
func (r *backupReader) openNewest(location string) (io.ReadCloser, error) {
	store, err := openStore(location, r.instanceRole)
	if err != nil {
		return nil, err
	}
	backups, err := store.List(r.c.ctx)
	if err != nil {
		return nil, err
	}
	switch {
	case len(backups) == 0 && backupstore.IsURL(location):
		return nil, errors.New("there is no backup of that name, and no scheduled one directly under that prefix")
	case len(backups) == 0:
		return nil, errors.New("it is a directory, and has no scheduled backup")
	}
	newest := map[string]string{}
	for _, backup := range backups {
		newest[backup.Cluster] = store.Locate(backup.String())
	}
	if len(newest) > 1 {
		return nil, fmt.Errorf("it has backups of %d clusters: name one. The newest of each are:\n  %s",
			len(newest), strings.Join(slices.Sorted(maps.Values(newest)), "\n  "))
	}
	file := backups[len(backups)-1].String()
	note("Reading the newest backup, %s.", store.Locate(file))
	return store.Open(r.c.ctx, file)
}

// ageMagic starts every file that age has encrypted.
const ageMagic = "age-encryption.org/"

// decrypt passes on a backup that is not encrypted as it is.
func decrypt(source io.Reader, identities []age.Identity, use func(io.Reader) error) error {
	var counted progress.Counter
	defer counted.End()
	watched := &watchedReader{Reader: io.TeeReader(source, &counted)}
	buffered := bufio.NewReader(watched)
	plain := &watchedReader{Reader: buffered}
	var err error
	if start, _ := buffered.Peek(len(ageMagic)); string(start) == ageMagic {
		plain.Reader, err = unlock(buffered, identities)
	}
	if err == nil {
		err = use(plain)
	}
	switch {
	case err != nil && watched.failure != nil:
		return fmt.Errorf("reading it has failed after %d bytes: %w", counted.Bytes(), watched.failure)
	case err != nil && plain.failure != nil:
		return errUndecryptable
	}
	return err
}

var errUndecryptable = errors.New("the backup is damaged or cut short: use another copy")

func unlock(encrypted io.Reader, identities []age.Identity) (io.Reader, error) {
	if len(identities) == 0 {
		return nil, errors.New("it is encrypted: give the file of its age key with --identity")
	}
	plain, err := age.Decrypt(encrypted, identities...)
	if _, isOthers := errors.AsType[*age.NoIdentityMatchError](err); isOthers {
		return nil, errors.New("it is not encrypted to a key in the --identity file: " +
			"give that of a --backup-recipient of the time")
	}
	if err != nil {
		return nil, errUndecryptable
	}
	return plain, nil
}

// watchedReader remembers why it could not read, so that a broken connection can be told from a damaged backup.
type watchedReader struct {
	io.Reader
	failure error
}

func (w *watchedReader) Read(into []byte) (int, error) {
	count, err := w.Reader.Read(into)
	if err != nil && err != io.EOF {
		w.failure = err
	}
	return count, err
}
