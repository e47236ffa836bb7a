package storage

import (
	"context"
	"log/slog"
	"sync"
	"time"
)

// ExpiringSpace is the first byte of the keys of records that expire, so that they can be swept without reading the
// rest. No other key of a partition sorts before them.
const ExpiringSpace = 'a'

// Housekeeping says how a directory looks after its disk. The zero value is not valid; start from
// [DefaultHousekeeping].
type Housekeeping struct {
	// Floor is the number of free bytes below which the disk counts as full.
	Floor uint64
	// Check is how often free space is looked at, Quiet how long a database must be left alone before it is compacted,
	// and Sweep how often expired records are looked for.
	Check, Quiet, Sweep time.Duration
	// Watch is how often the files are looked at for changes. Scrub is the pause between two checks of all their bytes,
	// and ScrubRate how many of those are read in a second.
	Watch, Scrub time.Duration
	ScrubRate    int
	// FileLimit returns how many files the process may have open.
	FileLimit func() int
	// Measure returns the free and the total bytes of a path's disk.
	Measure func(path string) (free, total uint64, err error)
	Logger  *slog.Logger
}

// DefaultHousekeeping needs a floor and a logger.
var DefaultHousekeeping = Housekeeping{
	Check: 200 * time.Millisecond, Quiet: 10 * time.Second, Sweep: time.Hour, Watch: 500 * time.Millisecond,
	Scrub: time.Hour, ScrubRate: 8 * mebibyte, Measure: DiskSpace, FileLimit: OpenFileLimit,
}

// StartHousekeeping watches the free space, looks for damage, and gives back what deleted and expired records took,
// until stop is called.
func (d *Directory) StartHousekeeping(h Housekeeping) (stop func() error) {
	ctx, cancel := context.WithCancel(d.alarm.Load())
	var working sync.WaitGroup
	repeat := func(first, interval time.Duration, work func() error) {
		working.Go(func() {
			for wait := first; pause(ctx, wait); wait = interval {
				if err := work(); err != nil && ctx.Err() == nil {
					h.Logger.Warn("cannot tidy the data directory", "error", err)
				}
			}
		})
	}
	every := func(interval time.Duration, work func() error) { repeat(interval, interval, work) }
	d.countFiles(h)
	repeat(0, h.Scrub, func() error { return d.scrub(ctx, h.ScrubRate) })
	repeat(0, h.Watch, func() error {
		d.countFiles(h)
		return d.eachStore(func(files store) error { return files.watchFiles(ctx) })
	})
	_ = d.checkSpace(h) // Before the first write.
	every(h.Check, func() error { return d.checkSpace(h) })
	every(h.Quiet, func() error {
		return d.eachStore(func(files store) error { return files.compactIfWorthIt(d.IsFull()) })
	})
	repeat(0, h.Check, func() error { return d.State.db.probeForGaps(ctx) })
	every(h.Sweep, func() error { return d.State.db.sweep(ctx) })
	return func() error {
		cancel()
		working.Wait()
		return nil
	}
}

// IsFull reports whether writes must be refused. Badger maps its files, so running out of room would kill the process,
// and so would failing to open one.
func (d *Directory) IsFull() bool { return d.full.Load() || d.outOfFiles.Load() }

// SpareFiles returns how many files and sockets the process may have open beside the tables, each of which takes one.
func (d *Directory) SpareFiles() int { return int(d.spareFiles.Load()) }

func (d *Directory) countFiles(h Housekeeping) {
	const leastSpare = 96
	limit := h.FileLimit()
	spare := limit
	_ = d.eachStore(func(files store) error { // It fails only once the log is closed.
		spare -= files.openFiles()
		return nil
	})
	d.spareFiles.Store(int64(spare))
	if isOut := spare < max(leastSpare, limit/8); d.outOfFiles.Swap(isOut) != isOut && isOut {
		h.Logger.Warn("the databases need nearly all the files that may be open: "+
			"writes are refused until that limit is raised", "limit", limit)
	}
}

// HasRoomFor reports whether so many more bytes would leave the disk above its floor.
func (d *Directory) HasRoomFor(bytes uint64) bool {
	spare := d.spare.Load()
	return spare == nil || bytes < *spare
}

// shortage is the room that a new copy of a partition has needed, and not found.
type shortage struct {
	bytes   uint64
	foundAt time.Time
}

// A shortage is forgotten after this long, since the partition may have shrunk, or another may fit.
const shortageMemory = time.Hour

// NoteShortage notes that a copy of a partition has been refused, which needs so many bytes.
func (d *Directory) NoteShortage(bytes uint64) { d.shortage.Store(&shortage{bytes, time.Now()}) }

// LacksRoom reports whether the disk is full, or still too small for the copy that it has last refused.
func (d *Directory) LacksRoom() bool {
	last := d.shortage.Load()
	return d.IsFull() || (last != nil && time.Since(last.foundAt) < shortageMemory && !d.HasRoomFor(last.bytes))
}

func (d *Directory) checkSpace(h Housekeeping) error {
	free, _, err := h.Measure(d.Path)
	if err != nil {
		return err
	}
	d.spare.Store(new(free - min(free, h.Floor)))
	switch wasFull := d.full.Load(); {
	case !wasFull && free < h.Floor:
		d.full.Store(true)
		h.Logger.Warn("the disk is nearly full: writes are refused until there is room", "free", free, "floor", h.Floor)
	case wasFull && free >= h.Floor+h.Floor/16: // With a margin, so that it does not flap.
		d.full.Store(false)
		h.Logger.Info("the disk has room again", "free", free)
	}
	return nil
}
