package storage

import (
	"context"
	"errors"
	"io/fs"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
)

// ScrubProgress is how far the background check of a directory's tables has come.
type ScrubProgress struct {
	Bytes atomic.Uint64
	// Completed is when every table had last been checked, in Unix seconds.
	Completed atomic.Int64
}

// checkLiveTable raises the alarm for a damaged table, unless that is only one that a compaction has just deleted.
func (d *database) checkLiveTable(id uint64) error {
	_, err := checkTable(table.NewFilename(id, d.folder), everyBlock)
	if err == nil || !slices.ContainsFunc(d.Tables(), func(info badger.TableInfo) bool { return info.ID == id }) {
		return nil
	}
	return d.alarm.raise(err)
}

// checkCompaction comes before a compaction replaces its tables. One that has skipped damage cannot be stopped, and
// leaves a database that looks sound. So the database is first marked as lost, in a way that needs no room and no new
// file.
func (d *database) checkCompaction() {
	<-d.opened
	d.checking.Lock()
	defer d.checking.Unlock()
	inputs := d.compacting()
	for _, id := range inputs {
		if slices.Contains(d.checkedInputs, id) {
			continue
		}
		if damage, is := errors.AsType[*DamageError](d.checkLiveTable(id)); is && d.synced.markLost() != nil {
			panic(damage) // Ending the process is the only other way to keep the evidence.
		}
	}
	d.checkedInputs = inputs
}

// scrub checks every file, at so many bytes a second.
func (d *Directory) scrub(ctx context.Context, rate int) error {
	err := d.eachStore(func(files store) error {
		return files.scrub(func(bytes int64) bool {
			d.Scrubbed.Bytes.Add(uint64(bytes))
			return pause(ctx, time.Duration(bytes)*time.Second/time.Duration(rate))
		})
	})
	if err == nil && ctx.Err() == nil {
		d.Scrubbed.Completed.Store(time.Now().Unix())
	}
	return err
}

func (d *database) scrub(goOn func(bytes int64) bool) error {
	tables := d.Tables()
	// So that a node which is restarted often does not check only the first.
	mathrand.Shuffle(len(tables), func(i, j int) { tables[i], tables[j] = tables[j], tables[i] })
	for _, info := range tables {
		if err := d.checkLiveTable(info.ID); err != nil || !goOn(int64(info.OnDiskSize)) {
			return err
		}
	}
	return nil
}

func (d *database) openFiles() int { return len(d.Tables()) }

// Looking at a file takes a few microseconds, so this pause keeps watching well below a percent of a core.
const watchPausePerTable = 4 * time.Millisecond

// watchFiles finds files that have been deleted or written to without waiting for the scrub. Badger would go on
// writing to a file that is gone, and trusts the index of a table that it has opened.
func (d *database) watchFiles(ctx context.Context) error {
	manifest := filepath.Join(d.folder, badger.ManifestFilename)
	if _, err := os.Stat(manifest); errors.Is(err, fs.ErrNotExist) {
		return d.alarm.raise(asDamage(manifest, err))
	}
	if err := d.checkWAL(); err != nil {
		return d.alarm.raise(err)
	}
	changed := map[uint64]time.Time{}
	for _, info := range d.Tables() {
		stat, err := os.Stat(table.NewFilename(info.ID, d.folder))
		if err == nil {
			changed[info.ID] = stat.ModTime()
		}
		if before, known := d.changed[info.ID]; err != nil || (known && !before.Equal(changed[info.ID])) {
			if err := d.checkLiveTable(info.ID); err != nil {
				return err
			}
		}
	}
	d.changed = changed
	pause(ctx, time.Duration(len(changed))*watchPausePerTable)
	return nil
}

// checkWAL goes by the rule that only a flush, which holds the gate, leaves a database without a write-ahead file.
func (d *database) checkWAL() error {
	isThere := func() bool {
		entries, err := os.ReadDir(d.folder)
		return ignoreMissing(err) != nil || slices.ContainsFunc(entries,
			func(entry fs.DirEntry) bool { return filepath.Ext(entry.Name()) == walExtension })
	}
	if isThere() {
		return nil
	}
	d.gate.Lock()
	defer d.gate.Unlock()
	if isThere() {
		return nil
	}
	return &DamageError{d.folder, "its " + walExtension + " file is missing"}
}

// pause reports false if the context has ended.
func pause(ctx context.Context, length time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(length):
		return true
	}
}
