package rules

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"
)

// Or each check after a guest's expiry would make a new copy of a stopped actor's image.
func TestALevelThatNoLongerHoldsIsNotCached(t *testing.T) {
	now := time.Unix(1_000_000, 0)
	for left, want := range map[time.Duration]bool{-time.Second: false, 0: false, time.Second: true} {
		tx := &Tx{Env: Env{Now: now, LevelCache: new(LevelCache)}}
		tx.CacheLevel(LevelKey{Profile: 7}, CachedLevel{Level: 16, Until: timestamppb.New(now.Add(left))})
		if got := tx.LevelCache.HasLearnt(); got != want {
			t.Errorf("with %s left, cached is %t, want %t", left, got, want)
		}
	}
}
