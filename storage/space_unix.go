//go:build unix

package storage

import "golang.org/x/sys/unix"

// DiskSpace returns the bytes that this process may still write on a path's disk, and the disk's size.
func DiskSpace(path string) (free, total uint64, err error) {
	var disk unix.Statfs_t
	err = unix.Statfs(path, &disk)
	//nolint:unconvert // The types differ between systems.
	return uint64(disk.Bavail) * uint64(disk.Bsize), disk.Blocks * uint64(disk.Bsize), err
}
