//go:build unix

package cost_test

import (
	"syscall"
	"time"
)

// processorTime is steadier than the clock, on a machine that has other work.
func processorTime() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // It fails only for a bad argument.
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
