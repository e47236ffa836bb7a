package partition

import (
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// Observe has a function told of all writes as they are applied, until stop is called. It holds up the partition, so it
// must be quick. It may keep the writes, and must not change them.
func (t *Term) Observe(tell func([]*record.Write)) (stop func()) {
	m := t.group.machine
	m.applying.Lock()
	defer m.applying.Unlock()
	m.observer.term, m.observer.tell = t, tell
	return func() {
		m.applying.Lock()
		defer m.applying.Unlock()
		if m.observer.term == t {
			m.observer.term, m.observer.tell = nil, nil
		}
	}
}

// PinPrefix returns the records under a prefix between two entries. At that moment it calls meanwhile, for which the
// observer has been told of exactly the writes that are in the pin.
func (t *Term) PinPrefix(prefix []byte, meanwhile func()) *storage.Pinned {
	_ = t.State().Flush(prefix) // So that writers wait for less. The pin reports a failure.
	t.group.machine.applying.Lock()
	defer t.group.machine.applying.Unlock()
	meanwhile()
	return t.State().PinPrefix(prefix)
}
