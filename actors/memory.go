package actors

import (
	"encoding/binary"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/storage"
)

const (
	workspaceSpace        = 'w'
	workspacePrefixLength = 1 + 8
	// An actor keeps no more records than this, however many members its workspace has.
	maxRemembered = 4096
)

func storageKey(id rules.WorkspaceID, key rules.Key) []byte {
	full := append(make([]byte, 0, workspacePrefixLength+len(key)), workspaceSpace)
	return append(binary.BigEndian.AppendUint64(full, uint64(id)), key...)
}

// memory is a workspace's committed state, as a rules.State that remembers the records which calls keep needing.
type memory struct {
	disk       storage.Keyspace
	id         rules.WorkspaceID
	remembered map[rules.Key]rules.Change // That a record is missing is remembered too.
}

func newMemory(disk storage.Keyspace, id rules.WorkspaceID) *memory {
	return &memory{disk: disk, id: id, remembered: map[rules.Key]rules.Change{}}
}

// StateOf reads a workspace straight from its partition.
func StateOf(disk storage.Keyspace, id rules.WorkspaceID) rules.State { return newMemory(disk, id) }

func (m *memory) Get(key rules.Key) ([]byte, bool, error) {
	if known, is := m.remembered[key]; is {
		return known.Value, !known.Delete, nil
	}
	value, found, err := m.disk.Get(storageKey(m.id, key))
	if err == nil {
		m.remember(key, rules.Change{Value: value, Delete: !found})
	}
	return value, found, err
}

func (m *memory) Scan(prefix, after rules.Key, visit func(rules.Key, []byte) bool) error {
	var start []byte
	if after != "" {
		start = storageKey(m.id, after)
	}
	return m.disk.Scan(storageKey(m.id, prefix), start, func(key, value []byte) bool {
		return visit(rules.Key(key[workspacePrefixLength:]), value)
	})
}

// learn takes in changes that have been committed.
func (m *memory) learn(changes map[rules.Key]rules.Change) {
	for key, change := range changes {
		m.remember(key, change)
	}
}

func (m *memory) remember(key rules.Key, change rules.Change) {
	if !key.WorthKeeping() {
		return
	}
	if len(m.remembered) >= maxRemembered {
		for arbitrary := range m.remembered {
			delete(m.remembered, arbitrary)
			break
		}
	}
	m.remembered[key] = change
}

func (m *memory) holdsWorkspace() bool { return rules.Exists(m) }
