package rules

import (
	"google.golang.org/protobuf/types/known/timestamppb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// CachedLevel is what an active workspace has found a caller to have. It holds until a record that decides access changes.
type CachedLevel struct {
	Level   int32
	Role    v1.Role
	Because string
	// Granted are the permissions that groups add. They must not be changed.
	Granted []string
	// Until, if set, is when time alone may change it.
	Until *timestamppb.Timestamp
}

// levelKey is all about a caller that a level depends on. A profile id is of one app for good.
type levelKey struct{ profile, appointment uint64 }

const maxCachedLevels = 64

// LevelCache spares an actor reading a caller's groups and grants for every call.
type LevelCache struct{ known map[levelKey]CachedLevel }

// Invalidate empties the cache if a decision's changes could alter a level.
func (c *LevelCache) Invalidate(changes map[Key]Change) {
	for key := range changes {
		if key.decidesAccess() {
			c.known = nil
			return
		}
	}
}

func (tx *Tx) levelKey() levelKey {
	return levelKey{tx.Caller.Person.GetProfileId(), tx.Caller.Platform.GetAppointment()}
}

// CachedLevel returns the caller's level, if it is cached and still holds. It is for the start of a decision.
func (tx *Tx) CachedLevel() (cached CachedLevel, holds bool) {
	if tx.LevelCache != nil && tx.Caller.ApiKey == nil {
		cached, holds = tx.LevelCache.known[tx.levelKey()]
	}
	return cached, holds && !tx.HasPassed(cached.Until)
}

// CacheLevel remembers the caller's level, unless the decision has changed something, which may yet be refused.
func (tx *Tx) CacheLevel(level CachedLevel) {
	if tx.LevelCache == nil || tx.Caller.ApiKey != nil || len(tx.state.Changes) > 0 || tx.failure != nil {
		return
	}
	if tx.LevelCache.known == nil || len(tx.LevelCache.known) == maxCachedLevels {
		tx.LevelCache.known = map[levelKey]CachedLevel{}
	}
	tx.LevelCache.known[tx.levelKey()] = level
}
