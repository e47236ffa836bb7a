// Package idempotency reads the time that an idempotency key may begin with. A database stores such keys side by side,
// and need not rewrite the older ones to make room for them.
package idempotency

import (
	"encoding/binary"

	"github.com/google/uuid"
)

// TimeIn returns the milliseconds since 1970 that a UUID of version 7 begins with, and 0 for any other key.
func TimeIn(key string) uint64 {
	const length, versionAt, otherBits = 36, 14, 16
	if len(key) != length || key[versionAt] != '7' {
		return 0
	}
	parsed, err := uuid.Parse(key)
	if err != nil {
		return 0
	}
	return binary.BigEndian.Uint64(parsed[:]) >> otherBits
}
