//go:build !linux

package wal

import "os"

// syncedFile has each write on disk when it returns.
type syncedFile struct{ *os.File }

func openSynced(path string) (syncedFile, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	return syncedFile{file}, err
}

func (f syncedFile) writeAt(blocks []byte, at int64) error {
	if _, err := f.WriteAt(blocks, at); err != nil {
		return err
	}
	return f.Sync()
}

// dropCache has nothing to do, since every write goes through the cache.
func dropCache(*os.File) {}
