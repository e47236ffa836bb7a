package storage

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	mathrand "math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"

	"github.com/tenantry/tenantry/tests/length"
)

func keysIn(t *testing.T, keys Keyspace, span Span) (found []string) {
	t.Helper()
	check(t, keys.ScanSpan(span, func(key, value []byte) bool {
		found = append(found, string(key)+"="+string(value))
		return true
	}))
	return found
}

func keysOf(model map[string]string, span Span) (found []string) {
	for _, key := range slices.Sorted(maps.Keys(model)) {
		isBelow := len(span.To) == 0 || key < string(span.To)
		if strings.HasPrefix(key, string(span.Prefix)) && key >= string(span.From) && isBelow {
			found = append(found, key+"="+model[key])
		}
	}
	if span.IsDescending {
		slices.Reverse(found)
	}
	return found
}

func queued(n int) []byte { return fmt.Appendf(nil, "%c%03d", 'b'+n/200, n%200) }

// Runs of keys are written and deleted, so that gaps are learnt, split and merged, also under older pins.
func TestAScanFindsWhatAMapHoldsInEitherDirectionAndAtAnyPin(t *testing.T) {
	length.Slow(t)
	t.Parallel()
	state := open(t, t.TempDir()).State
	var partitions, probing sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	probing.Go(func() { check(t, state.db.probeForGaps(ctx)) })
	for id := range PartitionID(2) {
		partitions.Go(func() { compareScans(t, state, id+1) })
	}
	partitions.Wait()
	stop()
	probing.Wait()
	if len(state.db.gaps.known) == 0 {
		t.Error("no gap has been learnt")
	}
}

func compareScans(t *testing.T, state *State, id PartitionID) {
	random, model := mathrand.New(mathrand.NewPCG(1, uint64(id))), map[string]string{}
	pinned, earlier := state.Partition(id).Pin(), maps.Clone(model)
	defer func() { pinned.Release() }()
	for step := range 400 {
		var writes []*record.Write
		first, isDeletion := random.IntN(600), random.IntN(2) == 0
		for n := range []int{1, 1, 3, 120}[random.IntN(4)] {
			write := &record.Write{Key: queued(first + n), Value: fmt.Append(nil, step), Delete: isDeletion}
			writes, model[string(write.Key)] = append(writes, write), string(write.Value)
			if isDeletion {
				delete(model, string(write.Key))
			}
		}
		check(t, state.Apply(id, writes, &record.Applied{Index: uint64(step)}))
		compareReadAhead(t, random, state.Partition(id), model) // Before a scan empties the buffer.
		span := Span{Prefix: [][]byte{nil, {'b'}, {'c'}}[random.IntN(3)], IsDescending: random.IntN(2) == 0}
		if random.IntN(2) == 0 {
			span.From, span.To = queued(random.IntN(400)), queued(random.IntN(700))
		}
		then, err := pinned.Keyspace()
		check(t, err)
		if !slices.Equal(keysIn(t, state.Partition(id), span), keysOf(model, span)) ||
			!slices.Equal(keysIn(t, then, span), keysOf(earlier, span)) {
			t.Errorf("partition %d differs in %q after step %d", id, fmt.Sprint(span), step)
			return
		}
		compareReadAhead(t, random, then, earlier)
		if random.IntN(20) == 0 {
			pinned.Release()
			pinned, earlier = state.Partition(id).Pin(), maps.Clone(model)
		}
	}
}

func compareReadAhead(t *testing.T, random *mathrand.Rand, space Keyspace, model map[string]string) {
	var keys [][]byte
	for n := random.IntN(200); n < 200; n += random.IntN(3 * stepsPerSeek) {
		keys = append(keys, queued(200+n))
	}
	found := map[string]string{}
	check(t, space.ReadAhead([]byte("c"), keys, func(at int, value []byte) bool {
		found[string(keys[at])] = string(value)
		return true
	}))
	for _, key := range keys {
		value, isFound := found[string(key)]
		// Only the buffer is a cause to leave a key out, and a pin has none.
		if wanted := model[string(key)]; value != wanted && (isFound || space.pinned != nil) {
			t.Errorf("reading ahead gives %q for %s, and should give %q", value, key, wanted)
		}
	}
}

func TestAKeyThatIsWrittenWhileAGapIsMeasuredStaysOutOfIt(t *testing.T) {
	t.Parallel()
	var known gaps
	running := known.beginSurvey()
	known.notePut([]byte("m"))
	known.endSurvey(running, gap{from: []byte("a"), to: []byte("z")})
	if below, _ := known.find([]byte("b")); !bytes.Equal(below.to, []byte("m")) {
		t.Errorf("the gap ends at %q", below.to)
	}
	if hiding, is := known.find([]byte("m")); is {
		t.Errorf("the key lies in the gap from %q to %q", hiding.from, hiding.to)
	}
}

func TestManyDeletionsBecomeAGapWithoutAScan(t *testing.T) {
	t.Parallel()
	const count = 50 * deletionsPerProbe
	state, keyOf := open(t, t.TempDir()).State, func(n int) []byte { return fmt.Appendf(nil, "q%09d", n) }
	var writes []*record.Write
	for n := range count + 2 {
		writes = append(writes, &record.Write{Key: keyOf(n), Delete: n > 0 && n <= count})
	}
	check(t, state.Write(1, writes))
	for len(state.db.probes) > 0 {
		check(t, state.db.learnGapAround(<-state.db.probes))
	}
	found, _ := state.db.gaps.find(fullKey(1, keyOf(count/2)))
	// A first probe near the start leaves the few keys before it out.
	if !found.holds(fullKey(1, keyOf(longRun))) || !found.holds(fullKey(1, keyOf(count))) {
		t.Errorf("the gap is from %q to %q", found.from, found.to)
	}
	if left := keysIn(t, state.Partition(1), Span{}); len(left) != 2 {
		t.Errorf("a scan finds %q", left)
	}
}

// The head of a queue, whose earlier entries have all been deleted.
func BenchmarkTheFirstKeyAfterDeletions(b *testing.B) {
	for _, deleted := range []int{0, 100_000} {
		b.Run(fmt.Sprint(deleted), func(b *testing.B) {
			state := open(b, b.TempDir()).State
			for n := range deleted + 1 {
				key := fmt.Appendf(nil, "q%09d", n)
				check(b, state.Write(1, []*record.Write{{Key: key}, {Key: key, Delete: n < deleted}}))
			}
			for b.Loop() {
				check(b, state.Partition(1).Scan([]byte("q"), nil, func(_, _ []byte) bool { return false }))
			}
		})
	}
}
