// Package gcpacer tunes the garbage collector of a process that runs a node.
package gcpacer

import (
	"context"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	garbagePercent = 200
	usualMemory    = 700 << 20
)

// Run lets garbage grow while memory is plentiful, and less as the process nears its usual size.
// It returns when ctx ends, or at once if GOGC or GOMEMLIMIT is set, since those overrule it.
func Run(ctx context.Context) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	debug.SetGCPercent(garbagePercent)
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for tick := time.Tick(time.Second); ; {
		metrics.Read(live)
		// A limit near what is alive would leave no time for work.
		debug.SetMemoryLimit(max(usualMemory, int64(live[0].Value.Uint64())*3/2))
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

// OperatorsLimit returns the bytes that GOMEMLIMIT allows, or 0 if it sets no limit.
func OperatorsLimit() int64 {
	if limit := os.Getenv("GOMEMLIMIT"); limit == "" || limit == "off" {
		return 0
	}
	return debug.SetMemoryLimit(-1) // That only reads it.
}
