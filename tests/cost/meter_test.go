package cost_test

import (
	"math"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"
)

// cost is what the whole process has spent on something.
type cost struct {
	bytes int64
	time  time.Duration
}

// meter collects garbage only between measurements, so that no call pays for those before it.
type meter struct {
	// collectedAt is how much had been allocated at the last collection, and upkeep how much of that by Badger on its
	// own.
	collectedAt, upkeep int64
}

const mostGarbage = 64 << 20

func newMeter(t *testing.T) *meter {
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings,
		debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("the race detector changes what is allocated, and empties pools at random")
	}
	percent := debug.SetGCPercent(100)
	t.Cleanup(func() { debug.SetGCPercent(percent) })
	return new(meter)
}

func allocated() int64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.TotalAlloc)
}

func (m *meter) measure(work func()) cost {
	if wasOn := debug.SetGCPercent(-1) >= 0; wasOn || allocated()-m.collectedAt > mostGarbage {
		m.collect()
	}
	bytes, begun := allocated(), processorTime()
	work()
	return cost{time: processorTime() - begun, bytes: allocated() - bytes}
}

// withoutUpkeep corrects the last measurement if Badger has flushed or compacted its tables since the last collection.
// That is the deferred cost of many writes, and lands on whichever call is running. Its time cannot be told apart.
func (m *meter) withoutUpkeep(measured cost) cost {
	if upkeep := m.collect(); upkeep > 2<<20 {
		return cost{bytes: max(0, measured.bytes-upkeep)}
	}
	return measured
}

// collect returns about how much Badger's upkeep has allocated since the last collection.
func (m *meter) collect() (upkeep int64) {
	runtime.GC() // The profile shows only what came before a collection.
	count, _ := runtime.MemProfile(nil, true)
	records := make([]runtime.MemProfileRecord, count+1000)
	count, _ = runtime.MemProfile(records, true)
	var total int64
	for _, each := range records[:count] {
		if each.AllocObjects > 0 && slices.ContainsFunc(each.Stack(), isUpkeep) {
			sampled := 1 - math.Exp(-float64(each.AllocBytes/each.AllocObjects)/float64(runtime.MemProfileRate))
			total += int64(float64(each.AllocBytes) / sampled)
		}
	}
	upkeep, m.upkeep, m.collectedAt = total-m.upkeep, total, allocated()
	return upkeep
}

func isUpkeep(caller uintptr) bool {
	function, inBadger := strings.CutPrefix(runtime.FuncForPC(caller-1).Name(), "github.com/dgraph-io/badger/v4")
	return inBadger &&
		slices.ContainsFunc(upkeepFunctions, func(name string) bool { return strings.Contains(function, name) })
}

var upkeepFunctions = []string{
	"newMemTable", "flushMemtable", "runCompactor", "compactBuildTables", "subcompact", "(*Builder)",
}
