package storage

import "golang.org/x/sys/windows"

// DiskSpace returns the bytes that this process may still write on a path's disk, and the disk's size.
func DiskSpace(path string) (free, total uint64, err error) {
	name, err := windows.UTF16PtrFromString(path)
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(name, &free, &total, nil)
	}
	return free, total, err
}
