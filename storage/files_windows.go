package storage

import "math"

// OpenFileLimit returns how many files and sockets this process may have open.
func OpenFileLimit() int { return math.MaxInt32 }

// releasePages leaves it to Windows to trim the working set.
func releasePages([]byte) {}
