package storage

import (
	"bytes"
	"slices"
	"sync"
)

// A deleted key stays in Badger until a compaction happens to drop it, and every scan steps over it. An index of a
// queue has any number of those before its first entry. So a database remembers where it has only deleted keys.

const maxGaps = 4096

// gap is a stretch of keys none of which is live. Its bounds must not be changed.
type gap struct {
	from, to []byte
	// since is the version from which on that holds.
	since uint64
	// used orders the gaps by when a scan has last met them.
	used uint64
}

func (g *gap) holds(key []byte) bool { return Span{From: g.from, To: g.to}.holds(key) }

// cover widens a gap, or the zero value, to hold another, and all between.
func (g *gap) cover(other gap) {
	if g.from == nil || bytes.Compare(other.from, g.from) < 0 {
		g.from = other.from
	}
	if bytes.Compare(other.to, g.to) > 0 {
		g.to = other.to
	}
	g.since = max(g.since, other.since)
}

// gaps are those that a database knows of. Forgetting one is always right. The zero value is ready.
type gaps struct {
	mutex   sync.Mutex
	known   []*gap // In order, and apart.
	surveys []*survey
	clock   uint64
}

// survey collects the keys that are written while a gap is being measured.
type survey struct {
	written [][]byte
}

// search returns the place of the first gap that ends after a key.
func (g *gaps) search(key []byte) int {
	at, _ := slices.BinarySearchFunc(g.known, key, func(known *gap, key []byte) int {
		if bytes.Compare(known.to, key) <= 0 {
			return -1
		}
		return 1
	})
	return at
}

func (g *gaps) find(key []byte) (_ gap, isKnown bool) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	at := g.search(key)
	if at == len(g.known) || !g.known[at].holds(key) {
		return gap{}, false
	}
	g.clock++
	g.known[at].used = g.clock
	return *g.known[at], true
}

// notePut must be told of a key before any transaction can see it. It keeps the key, which must not change any more.
func (g *gaps) notePut(key []byte) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	for _, running := range g.surveys {
		running.written = append(running.written, key)
	}
	g.split(key)
}

func (g *gaps) split(key []byte) {
	at := g.search(key)
	if at == len(g.known) || !g.known[at].holds(key) {
		return
	}
	below, above := *g.known[at], *g.known[at]
	below.to, above.from = key, successor(key)
	parts := slices.DeleteFunc([]*gap{&below, &above}, func(part *gap) bool { return bytes.Equal(part.from, part.to) })
	g.known = slices.Replace(g.known, at, at+1, parts...)
	g.trim()
}

func (g *gaps) beginSurvey() *survey {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	begun := new(survey)
	g.surveys = append(g.surveys, begun)
	return begun
}

// endSurvey takes the gap that has been found, or the zero value.
func (g *gaps) endSurvey(ended *survey, found gap) {
	g.mutex.Lock()
	defer g.mutex.Unlock()
	g.surveys = slices.DeleteFunc(g.surveys, func(running *survey) bool { return running == ended })
	if found.from == nil {
		return
	}
	first := g.search(found.from)
	end := first
	for ; end < len(g.known) && bytes.Compare(g.known[end].from, found.to) < 0; end++ {
		found.cover(*g.known[end])
	}
	g.clock++
	found.used = g.clock
	g.known = slices.Replace(g.known, first, end, &found)
	for _, key := range ended.written {
		g.split(key)
	}
	g.trim()
}

// trim forgets the half of the gaps that has been used least of late, once there are too many.
func (g *gaps) trim() {
	if len(g.known) <= maxGaps {
		return
	}
	uses := make([]uint64, len(g.known))
	for i, known := range g.known {
		uses[i] = known.used
	}
	slices.Sort(uses)
	g.known = slices.DeleteFunc(g.known, func(known *gap) bool { return known.used <= uses[len(uses)/2] })
}
