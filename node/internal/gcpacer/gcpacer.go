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

	// A process is quiet if it has allocated less than this part of what is alive within so many seconds.
	quietPart, quietSeconds = 10, 5
	// Less garbage than this is not worth a collection.
	leastGarbage = 16 << 20
)

// Run lets garbage grow while memory is plentiful, and less as the process nears its usual size. A quiet process
// gives its garbage back to the system. Run returns when ctx ends, or at once if GOGC or GOMEMLIMIT is set, since those
// overrule it.
func Run(ctx context.Context) {
	if os.Getenv("GOGC") != "" || os.Getenv("GOMEMLIMIT") != "" {
		return
	}
	debug.SetGCPercent(garbagePercent)
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/gc/heap/allocs:bytes"}}
	var history allocations
	for tick := time.Tick(time.Second); ; {
		metrics.Read(samples)
		live, allocated := samples[0].Value.Uint64(), samples[1].Value.Uint64()
		// A limit near what is alive would leave no time for work.
		debug.SetMemoryLimit(max(usualMemory, int64(live)*3/2))
		if isDue := history.note(live, allocated); isDue {
			debug.FreeOSMemory()
		}
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
	}
}

// allocations has how many bytes a process had allocated since its start, at some earlier moments.
type allocations struct {
	// lately has those of the last seconds, oldest first.
	lately    [quietSeconds]uint64
	whenFreed uint64
}

// note takes each second's figures, and reports whether to free memory now. That is so if the process is quiet, and may
// hold half as much garbage as is alive.
func (a *allocations) note(live, allocated uint64) (isDue bool) {
	isDue = allocated-a.lately[0] < live/quietPart && allocated-a.whenFreed > max(live/2, leastGarbage)
	if isDue {
		a.whenFreed = allocated
	}
	copy(a.lately[:], a.lately[1:])
	a.lately[quietSeconds-1] = allocated
	return isDue
}

// OperatorsLimit returns the bytes that GOMEMLIMIT allows, or 0 if it sets no limit.
func OperatorsLimit() int64 {
	if limit := os.Getenv("GOMEMLIMIT"); limit == "" || limit == "off" {
		return 0
	}
	return debug.SetMemoryLimit(-1) // That only reads it.
}
