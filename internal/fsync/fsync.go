// Package fsync puts files and folders on disk by their names.
//
// It is not API.
package fsync

import (
	"errors"
	"os"
)

// Path syncs a file's content, or the names in a folder.
func Path(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(file.Sync(), file.Close())
}
