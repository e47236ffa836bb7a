package rig

import (
	"hash/fnv"
	mathrand "math/rand/v2"
	"testing"

	"github.com/tenantry/tenantry/tests/length"
)

// These are package length's.
var (
	IsLong  = length.IsLong
	IsQuick = length.IsQuick
	Slow    = length.Slow
)

// Long skips a test unless [IsLong].
func Long(t testing.TB) {
	t.Helper()
	if !IsLong() {
		t.Skip("set TENANTRY_LONG_TESTS=1 to run this")
	}
}

// Size returns how much a test does: the second if [IsLong].
func Size[Count any](quick, full Count) Count {
	if IsLong() {
		return full
	}
	return quick
}

// Sample returns so many of the cases, or all if [IsLong]. The same seed gives the same ones.
func Sample[Case any](cases []Case, count int, seed string) []Case {
	if IsLong() || count >= len(cases) {
		return cases
	}
	hash := fnv.New64()
	_, _ = hash.Write([]byte(seed)) // It never fails.
	picks := mathrand.New(mathrand.NewPCG(hash.Sum64(), 0)).Perm(len(cases))[:count]
	return Map(picks, func(i int) Case { return cases[i] })
}
