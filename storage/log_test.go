package storage

import (
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/wal"
)

func TestTheLogChangesItsFilesWithTheFormatWhileItIsRead(t *testing.T) {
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

func TestDamageToASegmentIsFoundWhileTheLogIsOpenAndAtTheNextStart(t *testing.T) {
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
