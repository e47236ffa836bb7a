package wal

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/tenantry/tenantry/tests/length"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T, folder string, synced uint64) *Log {
	t.Helper()
	l, err := Open(folder, synced)
	check(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

type contents map[string]string

func contentsOf(t *testing.T, l *Log) contents {
	t.Helper()
	found := contents{}
	for _, key := range l.Keys(nil) {
		value, _, err := l.Get([]byte(key))
		check(t, err)
		found[key] = string(value)
	}
	return found
}

func expect(t *testing.T, l *Log, want contents) {
	t.Helper()
	if got := contentsOf(t, l); !maps.Equal(got, want) {
		t.Fatalf("it has the keys %q, want %q with their values",
			slices.Sorted(maps.Keys(got)), slices.Sorted(maps.Keys(want)))
	}
}

func expectCorrupt(t *testing.T, err error, path string) {
	t.Helper()
	if corrupt, is := errors.AsType[*CorruptError](err); !is || corrupt.Path != path {
		t.Fatalf("got %v, want %s to be corrupt", err, path)
	}
}

func noise(random *rand.Rand, size int) []byte {
	value := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{byte(random.Uint32()), byte(random.Uint32())}).Read(value)
	return value
}

// fill writes so many values of a size, one at a time, and returns them.
func fill(t *testing.T, l *Log, count, size int) contents {
	want, random := contents{}, rand.New(rand.NewPCG(1, 1))
	for i := range count {
		write := Write{Key: fmt.Append(nil, "k", i), Value: noise(random, size)}
		check(t, l.Write([]Write{write}))
		want[string(write.Key)] = string(write.Value)
	}
	return want
}

func edit(t *testing.T, path string, change func(content []byte) []byte) {
	content, err := os.ReadFile(path)
	check(t, err)
	check(t, os.WriteFile(path, change(content), 0o600))
}

func flip(t *testing.T, path string, at int) {
	edit(t, path, func(content []byte) []byte {
		content[at] ^= 0x10
		return content
	})
}

func folderBytes(t *testing.T, folder string) (total int64) {
	entries, err := os.ReadDir(folder)
	check(t, err)
	for _, entry := range entries {
		info, err := entry.Info()
		check(t, err)
		total += info.Size()
	}
	return total
}

func TestItHoldsWhatAMapWouldThroughRestartsAndTornWritesInBoundedRoom(t *testing.T) {
	length.Slow(t)
	t.Parallel()
	folder, want, random := t.TempDir(), contents{}, rand.New(rand.NewPCG(2, 2))
	l := open(t, folder, 0)
	for step := range 400 {
		var writes []Write
		for range random.IntN(4) {
			key := fmt.Append(nil, "k", random.IntN(1+random.IntN(60))) // Some are seldom written.
			size := []int{0, 100, 5000, 700_000}[random.IntN(4)]
			writes = append(writes, Write{Key: key, Value: noise(random, size), Delete: random.IntN(3) == 0})
		}
		before := l.Version()
		check(t, l.makeRoom())
		head, at := l.last(), l.last().used
		isTorn := random.IntN(12) == 0
		if isTorn { // A power cut leaves the write half done, and nothing else has happened.
			frame := appendFrame(nil, head.salt, mark{before + 1, l.oldestNeeded()}, writes)
			frame[random.IntN(len(frame))]++
			check(t, head.writeBlocks(l.head, append(l.bufferFor(len(frame)), frame...), at))
		} else {
			check(t, l.Write(writes))
			for _, write := range writes {
				want[string(write.Key)] = string(write.Value)
				if write.Delete {
					delete(want, string(write.Key))
				}
			}
		}
		if isTorn || step%50 == 0 {
			version := l.Version()
			check(t, l.Close())
			l = open(t, folder, version)
			expect(t, l, want)
		}
	}
	check(t, errors.Join(l.Scrub(func(int64) bool { return true }), l.CheckPresence(), l.Shrink()))
	expect(t, l, want)
	var live int64
	for _, value := range want {
		live += int64(len(value))
	}
	if used := folderBytes(t, folder); l.last().number < 12 || used > spaceFactor*live+3*segmentBytes {
		t.Errorf("after %d segments, %d live bytes take %d", l.last().number, live, used)
	}
}

func TestWhatAnEarlierUseOfAFileHasLeftIsNoFrame(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	l := open(t, folder, 0)
	for range 3 * segmentBytes / (256 << 10) {
		check(t, l.Write([]Write{{Key: []byte("k"), Value: make([]byte, 250<<10)}}))
	}
	check(t, l.Write([]Write{{Key: []byte("k"), Value: []byte("last")}}))
	check(t, l.beginSegment())
	if l.last().size < segmentBytes {
		t.Fatal("the file is a new one")
	}
	// A value can hold what would be the next frame, but for the salt.
	forged := appendFrame(nil, 0, mark{l.Version() + 1, l.oldestNeeded()}, []Write{{Key: []byte("forged")}})
	check(t, l.last().writeBlocks(l.head, append(l.bufferFor(len(forged)), forged...), blockBytes))
	check(t, l.Close())
	expect(t, open(t, folder, 0), contents{"k": "last"})
}

func TestEveryChangedByteIsFoundOrHarmless(t *testing.T) {
	t.Parallel()
	const count, size = 3, 20
	folder := t.TempDir()
	l := open(t, folder, 0)
	want, path := fill(t, l, count, size), segmentNumber(1).pathIn(folder)
	check(t, os.Truncate(path, l.last().used))
	for block := range count + 1 {
		used := frameHeaderBytes + 2 + len("k0") + size
		if block == 0 {
			used = headerBytes
		}
		for offset := range used + 2 {
			flip(t, path, block*blockBytes+offset)
			scrubbed := l.Scrub(func(int64) bool { return true })
			reopened, err := Open(folder, count)
			if offset < used {
				expectCorrupt(t, scrubbed, path)
				expectCorrupt(t, err, path)
			} else {
				check(t, errors.Join(scrubbed, err))
				expect(t, reopened, want)
				check(t, reopened.Close())
			}
			flip(t, path, block*blockBytes+offset)
		}
	}
}

func TestWithoutAWatermarkOnlyTheLastWriteCanPassForTorn(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	want, path := fill(t, open(t, folder, 0), 3, 10_000), segmentNumber(1).pathIn(folder)
	flip(t, path, 2*blockBytes)
	_, err := Open(folder, 0)
	expectCorrupt(t, err, path)
	flip(t, path, 2*blockBytes)

	flip(t, path, 8*blockBytes)
	delete(want, "k2")
	expect(t, open(t, folder, 0), want)
}

func TestAValueThatHasRottedIsNeverRead(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	l := open(t, folder, 0)
	fill(t, l, 1, 100)
	flip(t, l.last().path, blockBytes+50)
	_, _, err := l.Get([]byte("k0"))
	expectCorrupt(t, err, l.last().path)
}

func TestASegmentThatIsLostOrShortenedIsFound(t *testing.T) {
	t.Parallel()
	folder := t.TempDir()
	l := open(t, folder, 0)
	fill(t, l, 10, 1<<20)
	if len(l.segments) != 3 {
		t.Fatalf("there are %d segments", len(l.segments))
	}
	for i, s := range l.segments {
		aside := filepath.Join(t.TempDir(), "aside")
		check(t, os.Rename(s.path, aside))
		expectCorrupt(t, l.CheckPresence(), s.path)
		_, err := Open(folder, l.Version())
		expectCorrupt(t, err, l.segments[min(i, 1)].path)
		check(t, os.Rename(aside, s.path))

		var whole []byte
		edit(t, s.path, func(content []byte) []byte {
			whole = bytes.Clone(content)
			return content[:len(content)/2]
		})
		expectCorrupt(t, l.CheckPresence(), s.path)
		_, err = Open(folder, l.Version())
		expectCorrupt(t, err, s.path)
		check(t, os.WriteFile(s.path, whole, 0o600))
	}
	check(t, os.RemoveAll(folder))
	_, err := Open(folder, 1)
	expectCorrupt(t, err, folder)
}

func TestALogThatIsBeingCreatedDoesNotExistYet(t *testing.T) {
	t.Parallel()
	folder, cut := t.TempDir(), errors.New("the power is cut")
	_, err := Create(folder, 7, func(l *Log) error {
		fill(t, l, 6, 1<<20)
		return cut
	})
	if exists, _ := Exists(folder); exists || !errors.Is(err, cut) {
		t.Fatalf("it exists: %t, after %v", exists, err)
	}
	var want contents
	l, err := Create(folder, 7, func(l *Log) error {
		want = fill(t, l, 2, 100)
		return nil
	})
	check(t, errors.Join(err, l.Close()))
	expect(t, open(t, folder, 9), want)
}
