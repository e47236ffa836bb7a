package actors

import (
	"bytes"
	"fmt"
	"log/slog"
	mathrand "math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/tests/assert"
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

func TestAnImageKeepsALevelThatAReadHasWorkedOutUntilAccessChanges(t *testing.T) {
	host, data := startNotebooks(t)
	group, owner := lead(t, host, data)
	defer func() { check(t, group.Close()) }()
	const notes = 2
	writeAndStop := func(note string) (stopped image) {
		check(t, call(t, owner, notes, &v1.CreateItemRequest{Name: note}).err)
		for begun := time.Now(); stopped == nil; runtime.Gosched() {
			assert.AtMost(t, time.Since(begun), time.Minute)
			owner.passivateUnusedSince(time.Now())
			_, stopped = owner.use(notes, time.Now())
		}
		return stopped
	}
	questionAbout := func(profile uint64) *envelope {
		return &envelope{request: &record.Request{}, body: &record.FindAccess{ProfileId: profile}}
	}
	read := func(profile uint64) string {
		found, isDecided := owner.readUnconfirmed(notes, questionAbout(profile), new(quickScratch))
		if !isDecided {
			t.Fatalf("the image does not answer about profile %d", profile)
		}
		return found.answer.(*v1.Item).Name
	}

	old := writeAndStop("old")
	assert.Equal(t, []string{read(7), read(8), read(7), read(8)}, []string{"old", "old", "cached old", "cached old"})
	assert.Equal(t, host.active.Load(), 0)

	writeAndStop("new")
	owner.readFromImage(notes, old, questionAbout(9), new(quickScratch)) // As if it had been held up all the while.
	assert.Equal(t, []string{read(7), read(9), read(7)}, []string{"new", "new", "cached new"})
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
