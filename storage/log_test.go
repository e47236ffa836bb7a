package storage

import (
	"crypto/rand"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/wal"
)

func TestTheLogChangesItsFilesWithTheFormatWhileItIsRead(t *testing.T) {
	t.Parallel()
	d := open(t, inTables(t, 10))
	fill(t, d, 10, 20)
	folder, before := filepath.Join(d.Path, LogFolder), d.Log.Version()
	crashed := image(t, d.Path)
	var reading sync.WaitGroup
	reading.Go(func() {
		for range 2000 {
			if _, found, err := d.Log.Partition(1).Get(numbered(5).Key); !found {
				t.Errorf("a record is missing: %v", err)
			}
		}
	})
	check(t, d.RaiseFormat(record.Format3))
	fill(t, d, 20, 30)
	reading.Wait()
	expectWhole(t, d.Log.Partition(1), 30)
	if d.Log.Version() <= before {
		t.Errorf("the version has gone from %d to %d", before, d.Log.Version())
	}
	check(t, d.Close())
	segment := only(t, d.Path, LogFolder, wal.Extension)
	if entries, _ := os.ReadDir(folder); len(entries) != 1 {
		t.Errorf("the folder has %v", entries)
	}
	expectWhole(t, open(t, d.Path).Log.Partition(1), 30)

	// A crash has come before the old files were deleted.
	content, err := os.ReadFile(segment)
	check(t, errors.Join(err, os.WriteFile(filepath.Join(crashed, LogFolder, filepath.Base(segment)), content, 0o600)))
	expectWhole(t, open(t, crashed).Log.Partition(1), 30)
	if hasBadgerFiles(filepath.Join(crashed, LogFolder)) {
		t.Error("the old files are still there")
	}
}

func TestAFailedChangeOverIsTriedAgainAfterAPauseThatGrows(t *testing.T) {
	t.Parallel()
	d, copies := open(t, inTables(t, 10)), 0
	d.Log.createSegments = func(folder string, version uint64, fill func(*wal.Log) error) (*wal.Log, error) {
		copies++
		return wal.Create(folder, version, func(log *wal.Log) error { return errors.Join(fill(log), syscall.ENOSPC) })
	}
	check(t, d.RaiseFormat(record.Format3))
	for failures := range 3 {
		d.Log.changeOverDue = time.Time{}
		begun := time.Now()
		fill(t, d, 10, 20)
		pause, want := d.Log.changeOverDue.Sub(begun), changeOverRetries.First<<failures
		if copies != failures+1 || pause < want {
			t.Fatalf("%d copies and a pause of %s, want %d and %s", copies, pause, failures+1, want)
		}
	}
	if _, err := os.Stat(filepath.Join(d.Path, LogFolder, "draft")); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("the failed copy is still there: %v", err)
	}
	d.Log.createSegments, d.Log.changeOverDue = wal.Create, time.Time{}
	fill(t, d, 20, 30)
	only(t, d.Path, LogFolder, wal.Extension)
	expectWhole(t, d.Log.Partition(1), 30)
}

// BenchmarkChangeOver times the write that waits for the copy. Each of ten partitions has what trimming leaves at most:
// 1,024 entries and 4 MiB behind its checkpoint, and as much again after it.
func BenchmarkChangeOver(b *testing.B) {
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	for range b.N {
		b.StopTimer()
		d, err := Open(b.TempDir(), slog.Default())
		must(err)
		entries := make([]*record.Write, 2*1024)
		for i := range entries {
			entries[i] = &record.Write{Key: numbered(i).Key, Value: make([]byte, 4<<10)}
			_, _ = rand.Read(entries[i].Value) // It never fails.
		}
		for id := range PartitionID(10) {
			must(d.Log.Write(id, entries...))
		}
		must(d.RaiseFormat(record.Format3))
		b.StartTimer()
		must(d.Log.Write(1, numbered(0)))
		b.StopTimer()
		must(d.Close())
	}
}

func TestDamageToASegmentIsFoundWhileTheLogIsOpenAndAtTheNextStart(t *testing.T) {
	t.Parallel()
	for name, harm := range map[string]func(segment string){
		"rot":            func(segment string) { flipIn(t, segment, 1) },
		"a lost segment": func(segment string) { check(t, os.Remove(segment)) },
	} {
		t.Run(name, func(t *testing.T) {
			d, housekeeping := open(t, t.TempDir()), DefaultHousekeeping
			check(t, d.RaiseFormat(record.Format3))
			fill(t, d, 0, 3)
			housekeeping.Logger, housekeeping.Watch, housekeeping.Scrub = slog.Default(), time.Millisecond,
				time.Millisecond
			stop := d.StartHousekeeping(housekeeping)
			segment := only(t, d.Path, LogFolder, wal.Extension)
			harm(segment)
			<-d.Damaged()
			_, _, err := d.Log.Partition(1).Get(numbered(0).Key)
			expectDamage(t, err, segment)
			check(t, errors.Join(stop(), d.CloseDatabases()))
			if _, isDamage := errors.AsType[*DamageError](d.OpenDatabases()); !isDamage {
				t.Error("the directory opens again")
			}
		})
	}
}
