// Package length says how much of the tests to run. The quick run leaves out the slow tests, the full run has them,
// and the long run has every test at its full size.
package length

import (
	"flag"
	"os"
	"testing"
)

// IsLong reports whether TENANTRY_LONG_TESTS asks for the long run.
func IsLong() bool { return os.Getenv("TENANTRY_LONG_TESTS") != "" }

// IsQuick reports whether this is the quick run. Whoever selects tests with -run gets them whole, so "-run ." is the
// full run.
func IsQuick() bool { return !IsLong() && flag.Lookup("test.run").Value.String() == "" }

// Slow skips a test that takes seconds, if [IsQuick].
func Slow(t testing.TB) {
	t.Helper()
	if IsQuick() {
		t.Skip("it is slow: select it with -run")
	}
}
