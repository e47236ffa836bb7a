package schema

import (
	"crypto/sha256"
	"math"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const cacheBytes = 32 << 20

type digest = [sha256.Size]byte

// cache keeps the compiled schemas that were used last. It is bounded in bytes, since their sizes differ a
// thousandfold.
type cache struct {
	mu      sync.Mutex
	entries *simplelru.LRU[digest, cacheEntry]
	free    int
}

type cacheEntry struct {
	root  *node
	price steps // Of compiling it.
	bytes int
}

func newCache(bytes int) *cache {
	entries, _ := simplelru.NewLRU[digest, cacheEntry](math.MaxInt, nil) // It fails only for a size below 1.
	return &cache{entries: entries, free: bytes}
}

func (c *cache) get(key digest) (cacheEntry, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.entries.Get(key)
}

func (c *cache) add(key digest, entry cacheEntry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.entries.Contains(key) {
		return
	}
	c.entries.Add(key, entry)
	c.free -= entry.bytes
	for c.free < 0 {
		_, oldest, _ := c.entries.RemoveOldest()
		c.free += oldest.bytes
	}
}
