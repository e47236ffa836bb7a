package storage

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"slices"

	"github.com/dgraph-io/badger/v4"

	"github.com/tenantry/tenantry/storage/wal"
)

// OpenExisting is like [Open], and never creates a data directory or one of its databases.
func OpenExisting(path string, logger *slog.Logger) (*Directory, error) {
	switch found, err := os.Stat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no directory %s: check the path", path)
	case err == nil && !found.IsDir():
		return nil, fmt.Errorf("%s is a file, and not a data directory: check the path", path)
	}
	const manifest = badger.ManifestFilename
	needed := []string{formatFile, filepath.Join(LogFolder, manifest), filepath.Join(StateFolder, manifest)}
	if hasSegments, _ := wal.Exists(filepath.Join(path, LogFolder)); hasSegments { // Else the check below says why.
		needed = slices.Delete(needed, 1, 2)
	}
	for _, name := range needed {
		switch _, err := os.Stat(filepath.Join(path, name)); {
		case errors.Is(err, fs.ErrNotExist):
			return nil, fmt.Errorf("%s is not a data directory, or only part of one: it has no file %q", path, name)
		case err != nil:
			return nil, fmt.Errorf("cannot read the data directory: %w", err)
		}
	}
	return Open(path, logger)
}
