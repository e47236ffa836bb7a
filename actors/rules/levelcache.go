package rules

import (
	"google.golang.org/protobuf/types/known/timestamppb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// CachedLevel is what an active workspace has found a login to have. It holds until a record that decides access
// changes.
type CachedLevel struct {
	Level   int32
	Role    v1.Role
	Because string
	// Granted are the permissions that groups add. They must not be changed.
	Granted []string
	// Until, if set, is when time alone may change it.
	Until *timestamppb.Timestamp
}

// LevelKey is all about a login that a level depends on. A profile id is of one app for good.
type LevelKey struct {
	Profile, AdminEpoch uint64
	Parent              ParentKey
}

const maxCachedLevels = 64

// LevelCache spares an actor reading a login's groups and grants for every call.
type LevelCache struct {
	known []keyedLevel
	// next is the place that is given up next, once all are taken.
	next, size int
	// packed has levels from before the actor was last stopped.
	packed PackedLevels
}

type keyedLevel struct {
	LevelKey
	CachedLevel
}

// Invalidate empties the cache if a decision's changes could alter a level.
func (c *LevelCache) Invalidate(changes map[Key]Change) {
	for key := range changes {
		if key.Is(DecidesAccess) {
			*c = LevelCache{}
			return
		}
	}
}

// HasLearnt reports whether it has been given a level since it was made from [PackedLevels].
func (c *LevelCache) HasLearnt() bool { return len(c.known) > 0 }

// Size returns about how many bytes it takes.
func (c *LevelCache) Size() int { return c.size + len(c.packed) }

func (l *CachedLevel) size() int {
	const entry, permission = 160, 24 // Beside their texts.
	size := entry + len(l.Because)
	for _, name := range l.Granted {
		size += permission + len(name)
	}
	return size
}

func (c *LevelCache) find(key LevelKey) *keyedLevel {
	for i := range c.known {
		if c.known[i].LevelKey == key {
			return &c.known[i]
		}
	}
	return nil
}

// CallerKey returns the caller's key. System and API keys have the zero value, under which nothing is cached.
func (tx *Tx) CallerKey() LevelKey {
	if tx.Caller.ApiKey != nil {
		return LevelKey{}
	}
	return tx.LevelKeyOf(tx.Caller.Person.GetProfileId(), tx.Caller.Platform.GetAppointment())
}

// LevelKeyOf returns any login's key.
func (tx *Tx) LevelKeyOf(profile, adminEpoch uint64) LevelKey {
	return LevelKey{profile, adminEpoch, ParentKeyOf(tx.ParentAccessOf(profile))}
}

// CachedLevel returns a login's level, if it is cached and still holds. It is for the start of a decision.
func (tx *Tx) CachedLevel(key LevelKey) (cached CachedLevel, holds bool) {
	if tx.LevelCache == nil {
		return cached, false
	}
	if known := tx.LevelCache.find(key); known != nil {
		cached, holds = known.CachedLevel, true
	} else {
		cached, holds = tx.LevelCache.packed.find(key)
	}
	if !holds || tx.HasPassed(cached.Until) {
		return CachedLevel{}, false
	}
	return cached, true
}

// CacheLevel remembers a login's level, unless the decision has changed something, which may yet be refused.
func (tx *Tx) CacheLevel(key LevelKey, level CachedLevel) {
	c := tx.LevelCache
	if c == nil || key.Profile == 0 || len(tx.state.Changes) > 0 || tx.failure != nil || tx.HasPassed(level.Until) {
		return
	}
	place := c.find(key)
	switch {
	case place != nil:
	case len(c.known) < maxCachedLevels:
		c.known, c.size = append(c.known, keyedLevel{key, level}), c.size+level.size()
		return
	default:
		place, c.next = &c.known[c.next], (c.next+1)%maxCachedLevels
	}
	c.size += level.size() - place.size()
	*place = keyedLevel{key, level}
}
