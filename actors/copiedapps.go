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

func (c *copiedApps) load(term *partition.Term) error {
	apps, err := rules.CopiedAppsIn(registryOf(term))
	c.current.Store(&apps)
	return err
}

func (c *copiedApps) get() rules.CopiedApps {
	if apps := c.current.Load(); apps != nil {
		return *apps
	}
	return rules.CopiedApps{}
}

// learn is told of every batch of the registry that has landed, before its replies leave.
func (c *copiedApps) learn(changes map[rules.Key]rules.Change) {
	for key, change := range changes {
		if rules.Tag(key[0]) == rules.AppCopies.Tag() {
			copied := new(record.AppCopy)
			_ = proto.Unmarshal(change.Value, copied) // The registry has just encoded it.
			c.current.Store(new(c.get().With(copied)))
		}
	}
}
