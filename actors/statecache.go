package actors

import (
	"bytes"
	"encoding/binary"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

const (
	workspaceSpace        = 'w'
	cursorSpace           = 'h'
	turnSpace             = 'q'
	workspacePrefixLength = 1 + 8
	// A small workspace's members, grants and groups are read in one scan, which costs less than two reads by key.
	maxPrefetchedRecords = 24
	// What a record costs in a map, beside its own bytes.
	recordOverhead = 96
)

func storageKey(id rules.WorkspaceID, key rules.Key) []byte {
	space := byte(workspaceSpace)
	if key != "" {
		switch rules.Tag(key[0]) {
		case rules.WebhookCursors.Tag():
			return cursorKey(key.LastNumber(), id)
		case rules.TaskTurns.Tag():
			return binary.BigEndian.AppendUint64(append([]byte{turnSpace}, key[1:]...), uint64(id))
		case rules.Answers.Tag():
			space = storage.ExpiringSpace
		case rules.OrderedAnswers.Tag():
			space, id = storage.ExpiringSpace, 0
		}
	}
	full := append(make([]byte, 0, workspacePrefixLength+len(key)), space)
	return append(binary.BigEndian.AppendUint64(full, uint64(id)), key...)
}

func cursorKey(webhook uint64, workspace rules.WorkspaceID) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{cursorSpace}, webhook), uint64(workspace))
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
	// size stays below limit, however many members the workspace has.
	size, limit int64
	// blank says that the disk has nothing of the workspace, so that setting it up need not look.
	blank bool
	// Every record of access before prefetched is remembered, so one that is not does not exist.
	prefetched    rules.Key
	hasPrefetched bool
}

func newStateCache(disk storage.Keyspace, id rules.WorkspaceID) *stateCache {
	return &stateCache{disk: disk, id: id, limit: maxWorkspaceCache, remembered: map[rules.Key]rules.Change{}}
}

// StateOf reads a workspace straight from its partition.
func StateOf(disk storage.Keyspace, id rules.WorkspaceID) rules.State {
	cache := newStateCache(disk, id)
	cache.hasPrefetched = true
	return cache
}

var firstOfAccess, afterAccess = rules.PrefetchedKeys()

// isPrefetched reports whether a key is among those that a prefetch up to end has read.
func isPrefetched(key, end rules.Key) bool { return key >= firstOfAccess && key < end }

// recall reports whether a record, or that it is missing, is known without the disk.
func (m *stateCache) recall(key rules.Key) (rules.Change, bool) {
	if key.Is(rules.InMemory) {
		if known, is := m.remembered[key]; is {
			return known, true
		}
	}
	return rules.Change{Delete: true}, m.blank || isPrefetched(key, m.prefetched)
}

func (m *stateCache) Get(key rules.Key) ([]byte, bool, error) {
	if known, is := m.recall(key); is {
		return known.Value, !known.Delete, nil
	}
	if !m.hasPrefetched && key >= firstOfAccess && key < afterAccess {
		if err := m.prefetch(); err != nil {
			return nil, false, err
		}
		return m.Get(key)
	}
	value, found, err := m.disk.Get(storageKey(m.id, key))
	if err == nil {
		m.remember(key, rules.Change{Value: value, Delete: !found})
	}
	return value, found, err
}

// prefetch may see a batch that is landing. That hides behind the batch itself until it is learnt, as with any read.
func (m *stateCache) prefetch() error {
	m.hasPrefetched, m.prefetched = true, afterAccess
	left := maxPrefetchedRecords
	err := m.Scan(rules.SpanAfter("", firstOfAccess), func(key rules.Key, value []byte) bool {
		left--
		if left < 0 || key >= m.prefetched || m.size >= m.limit {
			m.prefetched = min(m.prefetched, key)
			return false
		}
		m.remember(key, rules.Change{Value: bytes.Clone(value)})
		return true
	})
	if err != nil {
		m.prefetched = ""
	}
	return err
}

func (m *stateCache) Scan(span rules.Span, visit func(rules.Key, []byte) bool) error {
	stored := storage.Span{Prefix: storageKey(m.id, span.Prefix), IsDescending: span.IsDescending}
	if span.From != "" {
		stored.From = storageKey(m.id, span.From)
	}
	if span.To != "" {
		stored.To = storageKey(m.id, span.To)
	}
	return m.disk.ScanSpan(stored, func(key, value []byte) bool {
		return visit(rules.Key(key[workspacePrefixLength:]), value)
	})
}

// ReadAhead implements [rules.AheadReader].
func (m *stateCache) ReadAhead(keys []rules.Key, visit func(int, []byte) bool) error {
	stored := make([][]byte, len(keys))
	for i, key := range keys {
		stored[i] = storageKey(m.id, key)
	}
	return m.disk.ReadAhead(storageKey(m.id, keys[0][:1]), stored, visit)
}

// learn takes in changes that have been committed.
func (m *stateCache) learn(changes map[rules.Key]rules.Change) {
	m.blank = m.blank && len(changes) == 0
	for key, change := range changes {
		m.remember(key, change)
	}
}

func (m *stateCache) remember(key rules.Key, change rules.Change) {
	if !key.Is(rules.InMemory) {
		return
	}
	m.forget(key)
	for arbitrary := range m.remembered {
		if m.size < m.limit {
			break
		}
		m.forget(arbitrary)
		m.prefetched = ""
	}
	m.remembered[key] = change
	m.size += int64(recordOverhead + len(key) + len(change.Value))
}

func (m *stateCache) forget(key rules.Key) {
	if known, is := m.remembered[key]; is {
		delete(m.remembered, key)
		m.size -= int64(recordOverhead + len(key) + len(known.Value))
	}
}

// lookForWorkspace is the first thing that an actor reads.
func (m *stateCache) lookForWorkspace() {
	exists, err := rules.Exists(m)
	m.blank = !exists && err == nil
}
