package partition

import (
	"cmp"
	mathrand "math/rand/v2"
	"time"
)

// Trimming says when the log is cut back. The zero value is not valid; start from [DefaultTrimming].
type Trimming struct {
	// Interval is how often, on average, a log that grows is looked at.
	Interval time.Duration
	// Threshold is the number of new entries that is worth a checkpoint.
	Threshold uint64
	// Keep is the number of entries that stay behind a checkpoint, for a replica that lags.
	Keep uint64
}

// DefaultTrimming keeps the replay after a crash to a few seconds' worth of writes.
var DefaultTrimming = Trimming{Interval: 3 * time.Second, Threshold: 1024, Keep: 1024}

// Fewer entries are worth a checkpoint, and fewer are kept, if they come to this size.
const trimBytes = 4 << 20

// growth is what a log has gained since its last checkpoint.
type growth struct{ entries, bytes uint64 }

// takeGrowth returns and resets the growth, if it is worth a checkpoint.
func (s *logStore) takeGrowth(threshold uint64) (grown growth, worthIt bool) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	worthIt = s.grown.entries >= threshold || s.grown.bytes >= trimBytes
	if worthIt {
		grown, s.grown = s.grown, growth{}
	}
	return grown, worthIt
}

// trimWheneverGrown stands in for Raft's own timer, which counts entries and not their size.
func (g *Group) trimWheneverGrown() {
	for trimming := g.config.Trimming; ; {
		select {
		case <-g.log.hasGrown:
		case <-g.stop:
			return
		}
		select {
		// So that the groups do not all sync at once.
		case <-time.After(trimming.Interval/2 + mathrand.N(trimming.Interval)):
		case <-g.stop:
			return
		}
		if grown, worthIt := g.log.takeGrowth(trimming.Threshold); worthIt {
			settings := g.raft.ReloadableConfig()
			settings.TrailingLogs = min(trimming.Keep,
				max(entriesPerRequest, grown.entries*trimBytes/max(1, grown.bytes)))
			if err := cmp.Or(g.raft.ReloadConfig(settings), g.raft.Snapshot().Error()); err != nil {
				g.config.Logger.Debug("no checkpoint this time", "error", err)
			}
		}
	}
}
