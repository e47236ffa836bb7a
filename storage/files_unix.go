//go:build unix

package storage

import (
	"math"

	"golang.org/x/sys/unix"
)

// OpenFileLimit returns how many files and sockets this process may have open.
func OpenFileLimit() int {
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil {
		return math.MaxInt32
	}
	return int(min(limit.Cur, math.MaxInt32))
}

// releasePages takes a shared mapping of a file out of resident memory. No content is lost.
func releasePages(mapping []byte) { _ = unix.Madvise(mapping, unix.MADV_DONTNEED) } // It is only advice.
