package storage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/dgraph-io/badger/v4"
)

// cursor is the only way in which a database is read. It stops with an error where Badger would skip what is damaged.
type cursor struct {
	db       *database
	prefix   []byte
	iterator *badger.Iterator
	// isReversed must say which way the iterator goes.
	isReversed bool
	check      readCheck
	err        error
}

// newCursor takes what opens an iterator over the keys with the prefix. Close the cursor.
func (d *database) newCursor(prefix []byte, open func() *badger.Iterator) *cursor {
	c := &cursor{db: d, prefix: prefix}
	if d.IsClosed() {
		c.err = badger.ErrDBClosed
	}
	c.move(func() { c.iterator = open() })
	return c
}

func (d *database) newCursorOverAll(txn *badger.Txn) *cursor {
	return d.newCursor(nil, func() *badger.Iterator { return txn.NewIterator(badger.IteratorOptions{}) })
}

// seek and next report whether the cursor is at a key.
func (c *cursor) seek(key []byte) bool {
	c.check = readCheck{isReversed: c.isReversed}
	return c.move(func() { c.iterator.Seek(key) })
}

func (c *cursor) next() bool { return c.move(c.iterator.Next) }

func (c *cursor) item() *badger.Item { return c.iterator.Item() }

// isAt also knows of a key that lies outside the iterator's prefix.
func (c *cursor) isAt(key []byte) bool {
	return c.err == nil && iteratorItem(c.iterator) != nil && bytes.Equal(c.item().Key(), key)
}

// value returns a copy.
func (c *cursor) value() (value []byte) {
	c.move(func() {
		item := c.item()
		// Badger answers with nothing, and no error, for a value that it keeps apart and cannot read.
		value, c.err = item.ValueCopy(nil)
		if c.err == nil && len(value) == 0 && item.ValueSize() > 0 {
			c.err = c.db.blame(c.prefix, errors.New("a value in a .vlog file cannot be read"))
		}
	})
	return value
}

func (c *cursor) move(step func()) bool {
	if c.err == nil && c.db.alarm.Err() != nil {
		c.err = context.Cause(c.db.alarm)
	}
	if c.err != nil {
		return false
	}
	if failure := c.try(step); failure != nil {
		c.err = c.db.blame(c.prefix, failure)
	}
	return c.err == nil && c.iterator.Valid()
}

// try also outlasts the panics of Badger on wrong lengths, and a mapped file that the disk fails to read.
func (c *cursor) try(step func()) (failure error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			failure = fmt.Errorf("reading it fails: %v", cause)
		}
	}()
	step()
	return c.check.failure(c.iterator)
}

func (c *cursor) close() {
	if c.iterator != nil {
		c.iterator.Close()
	}
}

// blame raises the alarm for a read that has failed, with the name of the table at fault if it finds one.
func (d *database) blame(prefix []byte, failure error) error {
	for _, info := range d.Tables() {
		if bytes.Compare(info.Right, prefix) >= 0 &&
			bytes.Compare(info.Left[:min(len(info.Left), len(prefix))], prefix) <= 0 {
			if damage, is := errors.AsType[*DamageError](d.checkLiveTable(info.ID)); is {
				return damage
			}
		}
	}
	return d.alarm.raise(asDamage(d.folder, failure))
}
