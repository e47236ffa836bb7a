package actors

import (
	"encoding/binary"
	"sync/atomic"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

const (
	workspaceSpace        = 'w'
	cursorSpace           = 'h'
	workspacePrefixLength = 1 + 8
	// An actor keeps records of up to this size, however many members its workspace has, and all together up to that.
	maxRememberedBytes = 256 << 10
	maxRememberedTotal = 64 << 20
	// What a record costs in a map, beside its own bytes.
	recordOverhead = 96
)

func storageKey(id rules.WorkspaceID, key rules.Key) []byte {
	if key != "" && rules.Tag(key[0]) == rules.TagCursors {
		return cursorKey(key.LastNumber(), id)
	}
	full := append(make([]byte, 0, workspacePrefixLength+len(key)), workspaceSpace)
	if key != "" && rules.Tag(key[0]) == rules.TagAnswers {
		full[0] = storage.ExpiringSpace
	}
	return append(binary.BigEndian.AppendUint64(full, uint64(id)), key...)
}

// RecordIn returns the workspace and the table of a record of a partition, or workspace 0 if it is no table's.
func RecordIn(stored *record.Write) (rules.WorkspaceID, rules.Tag) {
	if len(stored.Key) <= workspacePrefixLength || stored.Key[0] != workspaceSpace {
		return 0, 0
	}
	return rules.WorkspaceID(binary.BigEndian.Uint64(stored.Key[1:])), rules.Tag(stored.Key[workspacePrefixLength])
}

// stateCache is a workspace's committed state, as a rules.State that remembers the records which calls keep needing.
type stateCache struct {
	disk       storage.Keyspace
	id         rules.WorkspaceID
	remembered map[rules.Key]rules.Change // That a record is missing is remembered too.
	size       int64
	total      *atomic.Int64 // Of all actors.
	// blank says that the disk has nothing of the workspace, so that setting it up need not look.
	blank bool
}

func newStateCache(disk storage.Keyspace, id rules.WorkspaceID, total *atomic.Int64) *stateCache {
	return &stateCache{disk: disk, id: id, total: total, remembered: map[rules.Key]rules.Change{}}
}

// StateOf reads a workspace straight from its partition.
func StateOf(disk storage.Keyspace, id rules.WorkspaceID) rules.State {
	return newStateCache(disk, id, new(atomic.Int64))
}

func (m *stateCache) Get(key rules.Key) ([]byte, bool, error) {
	if known, is := m.remembered[key]; is {
		return known.Value, !known.Delete, nil
	}
	if m.blank {
		return nil, false, nil
	}
	value, found, err := m.disk.Get(storageKey(m.id, key))
	if err == nil {
		m.remember(key, rules.Change{Value: value, Delete: !found})
	}
	return value, found, err
}

func (m *stateCache) Scan(prefix, after rules.Key, visit func(rules.Key, []byte) bool) error {
	var start []byte
	if after != "" {
		start = storageKey(m.id, after)
	}
	return m.disk.Scan(storageKey(m.id, prefix), start, func(key, value []byte) bool {
		return visit(rules.Key(key[workspacePrefixLength:]), value)
	})
}

// learn takes in changes that have been committed.
func (m *stateCache) learn(changes map[rules.Key]rules.Change) {
	m.blank = m.blank && len(changes) == 0
	for key, change := range changes {
		m.remember(key, change)
	}
}

func (m *stateCache) remember(key rules.Key, change rules.Change) {
	if !key.WorthKeeping() {
		return
	}
	m.forget(key)
	for arbitrary := range m.remembered {
		if m.size < maxRememberedBytes && m.total.Load() < maxRememberedTotal {
			break
		}
		m.forget(arbitrary)
	}
	m.remembered[key] = change
	m.grow(int64(recordOverhead + len(key) + len(change.Value)))
}

func (m *stateCache) forget(key rules.Key) {
	if known, is := m.remembered[key]; is {
		delete(m.remembered, key)
		m.grow(-int64(recordOverhead + len(key) + len(known.Value)))
	}
}

func (m *stateCache) grow(by int64) {
	m.size += by
	m.total.Add(by)
}

// lookForWorkspace is the first thing that an actor reads.
func (m *stateCache) lookForWorkspace() {
	exists, err := rules.Exists(m)
	m.blank = !exists && err == nil
}
