package actors

import (
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// copiedApps is what a partition's registry has committed of all apps, during one term.
type copiedApps struct {
	current atomic.Pointer[rules.CopiedApps]
}

func loadCopiedApps(term *partition.Term) (*copiedApps, error) {
	apps, err := rules.CopiedAppsIn(registryOf(term))
	loaded := new(copiedApps)
	loaded.current.Store(&apps)
	return loaded, err
}

// learn is told of every batch of the registry that has landed, before its replies leave.
func (c *copiedApps) learn(changes map[rules.Key]rules.Change) {
	for key, change := range changes {
		if rules.Tag(key[0]) == rules.AppCopies.Tag() {
			copied := new(record.AppCopy)
			_ = proto.Unmarshal(change.Value, copied) // The registry has just encoded it.
			c.current.Store(new(c.current.Load().With(copied)))
		}
	}
}
