package faults_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/tenantry/tenantry/storage/wal"
	"github.com/tenantry/tenantry/tests/rig"
)

const sectorBytes = 512

func filesOf(m *member, pattern string) []string {
	found, _ := filepath.Glob(filepath.Join(m.DataDir, pattern)) // The patterns are sound.
	return found
}

func timesDamaged(m *member) int { return strings.Count(m.Log(), "the data directory is damaged") }

// overwrite leaves a file alone that a compaction has just deleted.
func overwrite(f *fleet, path string, at int64, content []byte) {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if !errors.Is(err, fs.ErrNotExist) {
		rig.Check(f.t, err)
		rig.Call(file.WriteAt(content, at)).OK(f.t)
		rig.Check(f.t, file.Close())
	}
}

// usedPart returns what a file holds before the zeros with which it has been filled.
func usedPart(path string) []byte {
	content, _ := os.ReadFile(path) // One that has gone holds nothing.
	return bytes.TrimRight(content, "\x00")
}

// spoil changes one byte of a file, or fills a sector with zeros or noise.
func spoil(f *fleet, path string) {
	content := usedPart(path)
	if len(content) == 0 {
		return
	}
	at := f.random.IntN(len(content))
	bad := []byte{^content[at]}
	if style := f.random.IntN(3); style > 0 {
		at -= at % sectorBytes
		bad = make([]byte, min(sectorBytes, len(content)-at))
		for i := range bad {
			bad[i] = byte(f.random.Uint32() * uint32(style-1))
		}
	}
	overwrite(f, path, int64(at), bad)
}

// withTables restarts a node that has none yet, since stopping writes its records to one.
func withTables(m *member) {
	if len(filesOf(m, "state/*.sst")) == 0 {
		m.Signal(syscall.SIGTERM)
		m.Wait()
		m.Start()
	}
}

func (f *fleet) anyFile(m *member, patterns ...string) string {
	var files []string
	for len(files) == 0 {
		files = filesOf(m, patterns[f.random.IntN(len(patterns))])
	}
	return files[f.random.IntN(len(files))]
}

func damageTableInUse(f *fleet, m *member) harm {
	withTables(m)
	// A compaction may have had its sound bytes.
	for before := timesDamaged(m); timesDamaged(m) == before && m.IsRunning(); {
		spoil(f, f.anyFile(m, "state/*.sst", "log/*.sst"))
		for deadline := time.Now().Add(2 * time.Second); timesDamaged(m) == before && time.Now().Before(deadline); {
			time.Sleep(20 * time.Millisecond)
		}
	}
	return harm{}
}

// damageFile may also hit a tail that was never synced, or a byte that nothing reads. Then the node has lost nothing.
func damageFile(f *fleet, m *member) harm {
	withTables(m)
	m.Kill()
	spoil(f, f.anyFile(m, "*/*.sst", "*/*.mem", "log/*.wal", "log/*.wal", "*/MANIFEST", "*/KEYREGISTRY",
		"watermarks", "node"))
	return harm{takesOut: true, check: func() { f.awaitScrub(m) }}
}

// awaitScrub keeps the next fault from meeting damage that is still to be found.
func (f *fleet) awaitScrub(m *member) {
	rig.Eventually(f.t, "the node has checked its tables", func() bool {
		return !slices.Contains([]string{"", "0"}, m.Metric("tenantry_scrub_completed_timestamp_seconds"))
	})
	m.AwaitReady()
}

func deleteFiles(f *fleet, m *member) harm {
	withTables(m)
	m.Kill()
	rig.Check(f.t, os.RemoveAll(f.anyFile(m, "state", "log", "*/*.sst", "*/*.mem", "log/*.wal", "*/MANIFEST",
		"watermarks", "node")))
	return takenOut
}

func deleteFilesInUse(f *fleet, m *member) harm {
	before := timesDamaged(m)
	rig.Check(f.t, rig.Await(func() error { return os.RemoveAll(f.anyFile(m, "state", "log", "*/MANIFEST")) }))
	rig.Eventually(f.t, "the node has noticed", func() bool { return timesDamaged(m) > before || !m.IsRunning() })
	return harm{}
}

// cutPower kills a node, takes its state back to before its last unsynced writes, and tears the tail of its log.
func cutPower(f *fleet, m *member) harm {
	state, earlier, before := filepath.Join(m.DataDir, "state"), filepath.Join(f.t.TempDir(), "state"), timesDamaged(m)
	lastSync := func() []byte { return rig.Call(os.ReadFile(filepath.Join(m.DataDir, "watermarks"))).OK(f.t)[12:] }
	m.Freeze()
	synced := lastSync()
	rig.Check(f.t, os.CopyFS(earlier, os.DirFS(state)))
	m.Signal(syscall.SIGCONT)
	m.AwaitReady()
	time.Sleep(300 * time.Millisecond) // How much is lost.
	m.Kill()
	if bytes.Equal(lastSync(), synced) {
		rig.Check(f.t, errors.Join(os.RemoveAll(state), os.Rename(earlier, state)))
	}
	rig.Check(f.t, os.RemoveAll(earlier))
	tearLog(f, m)
	return harm{check: func() {
		if timesDamaged(m) > before {
			f.violations = errors.Join(f.violations, fmt.Errorf("node %s has taken a power cut for damage", m.id))
		}
	}}
}

// tearLog puts the beginning of a write after the last one in a log of either format.
func tearLog(f *fleet, m *member) {
	torn := bytes.Repeat([]byte("torn"), sectorBytes/4)
	if segments := filesOf(m, "log/*.wal"); len(segments) > 0 {
		tearSegment(f, slices.Max(segments), torn)
		return
	}
	memtable := slices.Max(filesOf(m, "log/*.mem"))
	overwrite(f, memtable, int64(len(usedPart(memtable))+4), torn)
}

// tearSegment writes a value to a copy of the log, and gives the last segment only the first sector of that write.
func tearSegment(f *fleet, segment string, value []byte) {
	folder := f.t.TempDir()
	rig.Check(f.t, os.CopyFS(folder, os.DirFS(filepath.Dir(segment))))
	log := rig.Call(wal.Open(folder, 0)).OK(f.t)
	rig.Check(f.t, errors.Join(log.Write([]wal.Write{{Key: []byte("torn"), Value: value}}), log.Close()))
	before := rig.Call(os.ReadFile(segment)).OK(f.t)
	after, _ := os.ReadFile(filepath.Join(folder, filepath.Base(segment))) // A full one may have been retired.
	rig.Check(f.t, os.RemoveAll(folder))
	for at := 0; at < len(after); at += sectorBytes {
		if sector := after[at : at+sectorBytes]; at >= len(before) || !bytes.HasPrefix(before[at:], sector) {
			overwrite(f, segment, int64(at), sector)
			return
		}
	}
}
