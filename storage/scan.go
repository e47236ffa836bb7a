package storage

import (
	"bytes"
	"context"
	"errors"
	mathrand "math/rand/v2"

	"github.com/dgraph-io/badger/v4"
)

// A seek costs about as much as stepping over this many entries.
const stepsPerSeek = 8

// walker goes through a span as one transaction sees it, a key at a time. Unlike Badger's own iterator it shows deleted
// keys too, so that a scan can tell what they cost.
type walker struct {
	db     *database
	txn    *badger.Txn
	span   Span // What is left of it.
	cursor *cursor
	// hasEntry says that the cursor is at an entry which has yet to be looked at.
	hasEntry bool

	key, value []byte
	version    uint64
	isLive     bool
}

// newWalker takes a span in the database's own keys. Close the walker.
func (d *database) newWalker(txn *badger.Txn, span Span) *walker {
	w := &walker{db: d, txn: txn, span: span}
	w.seek()
	return w
}

func (w *walker) close() { w.cursor.close() }

// seek moves the cursor to the start of what is left.
func (w *walker) seek() {
	if w.cursor != nil && w.span.IsDescending && w.cursor.err == nil {
		// If a table cannot read the block that it seeks backwards, it goes on in the one that it has read before.
		w.cursor.close()
		w.cursor = nil
	}
	if w.cursor == nil {
		options := badger.IteratorOptions{Prefix: w.span.Prefix, AllVersions: true, Reverse: w.span.IsDescending}
		w.cursor = w.db.newCursor(w.span.Prefix, func() *badger.Iterator { return w.txn.NewIterator(options) })
		w.cursor.isReversed = w.span.IsDescending
	}
	if !w.span.IsDescending {
		w.hasEntry = w.cursor.seek(w.span.From)
		return
	}
	w.hasEntry = w.cursor.seek(w.span.To)
	// A seek backwards includes its target, which may lie outside the prefix.
	for w.cursor.isAt(w.span.To) {
		w.hasEntry = w.cursor.next()
	}
}

// skip leaves out the keys from one up to another.
func (w *walker) skip(from, to []byte) {
	if w.span.IsDescending {
		w.span.To = from
	} else {
		w.span.From = to
	}
	w.hasEntry = false
	if bytes.Compare(w.span.From, w.span.To) < 0 {
		w.seek()
	}
}

// next reports whether there is another key, live or not.
func (w *walker) next() bool {
	if !w.hasEntry || !w.span.holds(w.cursor.item().Key()) {
		return false
	}
	key := w.cursor.item().Key()
	if w.span.IsDescending && w.key != nil && bytes.Compare(key, w.key) >= 0 {
		w.cursor.err = w.db.blame(w.span.Prefix, errors.New("a table's keys come twice"))
		return false
	}
	w.key = append(w.key[:0], key...)
	w.readEntry()
	for older := 0; ; older++ {
		w.hasEntry = w.cursor.next()
		switch {
		case !w.hasEntry || !bytes.Equal(w.cursor.item().Key(), w.key):
			return w.cursor.err == nil
		case w.span.IsDescending: // The newest version comes last.
			w.readEntry()
		case older == stepsPerSeek:
			w.skip(w.key, successor(w.key))
			return w.cursor.err == nil
		}
	}
}

func (w *walker) readEntry() {
	entry := w.cursor.item()
	w.version, w.isLive, w.value = entry.Version(), !entry.IsDeletedOrExpired(), nil
	if w.isLive {
		w.value = w.cursor.value()
	}
}

// scan visits the live keys of a span in the database's own keys. It jumps over long runs of deleted ones.
func (d *database) scan(txn *badger.Txn, span Span, visit func(key, value []byte) bool) error {
	keys := d.newWalker(txn, span)
	defer keys.close()
	var run deadRun
	for keys.next() {
		if keys.isLive {
			run = deadRun{}
			if !visit(keys.key[prefixLength:], keys.value) {
				break
			}
			continue
		}
		run.add(keys.key)
		if run.length == longRun {
			if err := d.learnGap(run.restOf(span)); err != nil {
				return err
			}
		}
		if run.length >= shortRun {
			if known, is := d.gaps.find(keys.key); is && known.since <= txn.ReadTs() {
				keys.skip(known.from, known.to)
			}
		}
	}
	return keys.cursor.err
}

const (
	// After this many deleted keys in a row, a scan looks whether it is in a gap, and after that many it learns one.
	shortRun = 2
	longRun  = 32
)

// deadRun is deleted keys that a scan has met in a row.
type deadRun struct {
	first  []byte
	length int
}

func (r *deadRun) add(key []byte) {
	if r.length == 0 {
		r.first = bytes.Clone(key)
	}
	r.length++
}

// restOf returns the part of a span that begins with the run.
func (r *deadRun) restOf(span Span) Span {
	if span.IsDescending {
		span.To = successor(r.first)
	} else {
		span.From = r.first
	}
	return span
}

// learnGap notes the deleted keys at the start of a span as one gap, unless they are few.
func (d *database) learnGap(span Span) error {
	// With no writer under way, each write is either seen by the transaction or told to the survey.
	d.gate.Lock()
	survey, txn := d.gaps.beginSurvey(), d.NewTransaction(false)
	d.gate.Unlock()
	defer txn.Discard()
	keys := d.newWalker(txn, span)
	defer keys.close()
	var found gap
	missing := longRun
	for keys.next() && !keys.isLive {
		missing--
		found.cover(gap{from: bytes.Clone(keys.key), to: successor(keys.key), since: keys.version})
		if known, is := d.gaps.find(keys.key); is {
			missing = 0
			found.cover(known)
			keys.skip(known.from, known.to)
		}
	}
	if keys.cursor.err != nil || missing > 0 {
		found = gap{}
	}
	d.gaps.endSurvey(survey, found)
	return keys.cursor.err
}

// So that the first scan after many deletions need not step over them all, gaps are also learnt in the background,
// around one deleted key in so many.
const (
	deletionsPerProbe = 128
	maxProbes         = 256
)

// sampleDeletion may keep the key. Its caller holds the gate, so no probe begins before the key is deleted.
func (d *database) sampleDeletion(key []byte) {
	if mathrand.N(deletionsPerProbe) == 0 {
		select {
		case d.probes <- key:
		default:
		}
	}
}

// probeForGaps goes on until the context ends or a read fails.
func (d *database) probeForGaps(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case key := <-d.probes:
			if err := d.learnGapAround(key); err != nil {
				return err
			}
		}
	}
}

func (d *database) learnGapAround(key []byte) error {
	if _, isKnown := d.gaps.find(key); isKnown {
		return nil
	}
	partition := key[:prefixLength]
	if err := d.learnGap(Span{Prefix: partition, From: partition, To: successor(key), IsDescending: true}); err != nil {
		return err
	}
	return d.learnGap(Span{Prefix: partition, From: key, To: endOf(partition)})
}
