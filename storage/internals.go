package storage

import (
	"fmt"
	"io"
	"maps"
	"reflect"
	"slices"
	"sync"
	"unsafe"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
)

// Badger takes a block that it cannot read for the end of its table, and has no way to ask about it. A read then misses
// keys or finds old values, and a compaction drops them for good. This file is the only one that looks at Badger's
// private fields: to tell that, to make a sync cheaper, and to bound the memory of a restore.
// If an upgrade of Badger moves one, every start and every test panics.

var (
	iteratorRoot  = privateField[badger.Iterator, y.Iterator]("iitr")
	iteratorItem  = privateField[badger.Iterator, *badger.Item]("item")
	mergeLeft     = privateField[table.MergeIterator, y.Iterator]("left", "iter")
	mergeRight    = privateField[table.MergeIterator, y.Iterator]("right", "iter")
	levelTables   = privateField[table.ConcatIterator, []*table.Iterator]("iters")
	levelCurrent  = privateField[table.ConcatIterator, int]("idx")
	tableError    = privateField[table.Iterator, error]("err")
	memtablesLock = privateAddress[badger.DB, sync.RWMutex]("lock")
	// Only these two are ever changed.
	valueLogSyncs  = privateAddress[badger.DB, bool]("vlog", "opt", "SyncWrites")
	streamThrottle = privateAddress[badger.StreamWriter, *y.Throttle]("throttle")
)

func privateField[Owner, Value any](path ...string) func(*Owner) Value {
	address := privateAddress[Owner, Value](path...)
	return func(owner *Owner) Value { return *address(owner) }
}

func privateAddress[Owner, Value any](path ...string) func(*Owner) *Value {
	kind, offset := reflect.TypeFor[Owner](), uintptr(0)
	for _, name := range path {
		field, _ := kind.FieldByName(name)
		kind, offset = field.Type, offset+field.Offset
	}
	if kind != reflect.TypeFor[Value]() {
		panic(fmt.Sprintf("%s has no field %s of the expected type", reflect.TypeFor[Owner](), path))
	}
	return func(owner *Owner) *Value { return (*Value)(unsafe.Add(unsafe.Pointer(owner), offset)) }
}

// exposed returns the address of a field of a struct whose type is private too.
func exposed[Value any](owner reflect.Value, name string) *Value {
	field := owner.FieldByName(name)
	return reflect.NewAt(field.Type(), unsafe.Pointer(field.UnsafeAddr())).Interface().(*Value)
}

// readCheck finds the tables that an iterator has failed to read. It must be new after each seek.
type readCheck struct {
	// passed has, for each level, how many of its tables have been read to their end.
	passed     [maxLevels]int
	level      int
	isReversed bool
}

func (c *readCheck) failure(iterator *badger.Iterator) error {
	c.level = 0
	return c.below(iteratorRoot(iterator))
}

func (c *readCheck) below(source y.Iterator) error {
	switch source := source.(type) {
	case *table.MergeIterator:
		if err := c.below(mergeLeft(source)); err != nil {
			return err
		}
		return c.below(mergeRight(source))
	case *table.ConcatIterator:
		tables, current, passed := levelTables(source), levelCurrent(source), &c.passed[c.level]
		c.level++
		place := func(nth int) int { // Of the table that the iterator comes to as its nth, and the other way round.
			if c.isReversed {
				return len(tables) - 1 - nth
			}
			return nth
		}
		for nth := min(place(current), len(tables)-1); nth >= *passed && tables[place(nth)] != nil; nth-- {
			if err := c.below(tables[place(nth)]); err != nil {
				return err
			}
		}
		*passed = max(0, place(current))
	case *table.Iterator:
		if err := tableError(source); err != io.EOF { //nolint:errorlint // Badger does not wrap the real end.
			return err
		}
	}
	return nil
}

// compactionInputs returns what lists the ids of the tables that a database is compacting.
func compactionInputs(db *badger.DB) func() []uint64 {
	status := reflect.ValueOf(db).Elem().FieldByName("lc").Elem().FieldByName("cstatus")
	mutex, tables := exposed[sync.RWMutex](status, "RWMutex"), exposed[map[uint64]struct{}](status, "tables")
	return func() []uint64 {
		mutex.RLock()
		defer mutex.RUnlock()
		return slices.Collect(maps.Keys(*tables))
	}
}

// visitTableMappings calls visit with the mapping of each table's file, which cannot be unmapped meanwhile.
func visitTableMappings(db *badger.DB, visit func(mapping []byte)) {
	levels := reflect.ValueOf(db).Elem().FieldByName("lc").Elem().FieldByName("levels")
	for i := range levels.Len() {
		level := levels.Index(i).Elem()
		lock := exposed[sync.RWMutex](level, "RWMutex")
		lock.RLock()
		for _, each := range *exposed[[]*table.Table](level, "tables") {
			visit(each.Data)
		}
		lock.RUnlock()
	}
}

// Badger logs this when a compaction has read its share of the tables, and before it replaces them.
const compactionHasRead = "Discard stats: %v"

const valueLogSyncFailed = "Error while curlf sync"

// activeWAL returns what calls visit with the mapping of the write-ahead file that is being written, if there is one.
func activeWAL(db *badger.DB) func(visit func(mapping []byte)) {
	lock, memtable := memtablesLock(db), reflect.ValueOf(db).Elem().FieldByName("mt")
	return func(visit func([]byte)) {
		lock.RLock()
		defer lock.RUnlock()
		if !memtable.IsNil() {
			visit(memtable.Elem().FieldByName("wal").Elem().FieldByName("Data").Bytes())
		}
	}
}
