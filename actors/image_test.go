package actors

import (
	"bytes"
	"fmt"
	"log/slog"
	mathrand "math/rand/v2"
	"testing"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/storage"
)

func TestWhatACacheOrItsImageRecallsIsWhatTheDiskHas(t *testing.T) {
	data, err := storage.Open(t.TempDir(), slog.Default())
	check(t, err)
	t.Cleanup(func() { check(t, data.Close()) })
	random, recalled := mathrand.New(mathrand.NewPCG(1, 1)), 0
	for id := rules.WorkspaceID(2); id < 100; id++ {
		var keys []rules.Key
		for range 1 + random.IntN(3*maxPrefetchedRecords) {
			keys = append(keys, rules.Key(fmt.Sprintf("%c%d",
				1+random.IntN(int(rules.Groups.Tag())), random.IntN(100))))
		}
		onDisk, cache := map[rules.Key][]byte{}, newStateCache(data.State.Partition(1), id)
		commit := func(count int) map[rules.Key]rules.Change {
			changes := map[rules.Key]rules.Change{}
			for range count {
				key, change := keys[random.IntN(len(keys))], rules.Change{Delete: true}
				if random.IntN(4) > 0 {
					change = rules.Change{Value: bytes.Repeat([]byte{byte(random.Int())}, 1+random.IntN(400))}
				}
				changes[key], onDisk[key] = change, change.Value
			}
			check(t, data.State.Write(1, WritesOf(id, changes)))
			return changes
		}
		commit(len(keys))
		for range 50 {
			key := keys[random.IntN(len(keys))]
			switch random.IntN(8) {
			case 0:
				cache.learn(commit(3))
			case 1:
				stopped := imageOf(cache, new(rules.LevelCache))
				for _, key := range keys {
					if known, is := stopped.recall(key); is {
						recalled++
						if !bytes.Equal(known.Value, onDisk[key]) || known.Delete != (onDisk[key] == nil) {
							t.Fatalf("the image of workspace %d is wrong about %q", id, key)
						}
					}
				}
				cache = newStateCache(data.State.Partition(1), id)
				stopped.restore(cache)
				cache.limit = int64(1000 << random.IntN(8))
			}
			value, found, err := cache.Get(key)
			check(t, err)
			if !bytes.Equal(value, onDisk[key]) || found != (onDisk[key] != nil) {
				t.Fatalf("the cache of workspace %d is wrong about %q", id, key)
			}
		}
	}
	if recalled < 1000 {
		t.Errorf("images have recalled only %d records", recalled)
	}
}

func TestImagesStayWithinTheirLimit(t *testing.T) {
	const each, limit = 100 + imageOverhead, 10 * (100 + imageOverhead)
	var kept images
	for id := range rules.WorkspaceID(50) {
		kept.put(id%30, make(image, 100), limit)
	}
	if len(kept.byID) != limit/each || kept.size != limit {
		t.Errorf("%d images take %d bytes", len(kept.byID), kept.size)
	}
}
