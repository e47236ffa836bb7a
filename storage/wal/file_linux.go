package wal

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// syncedFile has each write on disk when it returns. It passes the file cache by where the file system allows that.
type syncedFile struct{ *os.File }

func openSynced(path string) (syncedFile, error) {
	const flags = os.O_WRONLY | os.O_CREATE | unix.O_DSYNC
	file, err := os.OpenFile(path, flags|unix.O_DIRECT, 0o600)
	if errors.Is(err, unix.EINVAL) {
		file, err = os.OpenFile(path, flags, 0o600)
	}
	return syncedFile{file}, err
}

func (f syncedFile) writeAt(blocks []byte, at int64) error {
	_, err := f.WriteAt(blocks, at)
	if errors.Is(err, unix.EINVAL) { // The file system wants larger blocks for direct writes.
		if _, err = unix.FcntlInt(f.Fd(), unix.F_SETFL, 0); err == nil { // That leaves O_DSYNC alone.
			_, err = f.WriteAt(blocks, at)
		}
	}
	return err
}

// dropCache ignores errors, since it is only advice.
func dropCache(file *os.File) {
	if raw, err := file.SyscallConn(); err == nil { // Unlike Fd, it is safe beside a Close.
		_ = raw.Control(func(descriptor uintptr) { _ = unix.Fadvise(int(descriptor), 0, 0, unix.FADV_DONTNEED) })
	}
}
