package partition

import (
	"cmp"
	"errors"
	"io/fs"
	"os"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// loadSpool replaces the state with the spooled snapshot, if there is one. After a crash it starts over.
func (c *checkpoints) loadSpool() error {
	c.saving.Lock()
	defer c.saving.Unlock()
	latest, err := c.latest()
	if err != nil || !latest.Spooled {
		return err
	}
	spool, err := os.Open(spoolPath(c.data, c.id))
	if err != nil {
		return err
	}
	defer func() { _ = spool.Close() }()
	if err := c.data.State.Erase(c.id); err != nil {
		return err
	}
	if err := storage.ReadDump(spool, func(writes []*record.Write) error { return c.data.State.Write(c.id, writes) }); err != nil {
		return err
	}
	if err := c.data.State.Sync(); err != nil {
		return err
	}
	latest.Spooled = false
	if err := c.data.Log.Save(c.id, checkpointKey, latest); err != nil {
		return err
	}
	return os.Remove(spool.Name())
}

// recover finishes what a crash has left of taking a snapshot in. Raft must not be running.
func (c *checkpoints) recover() error {
	if err := c.loadSpool(); err != nil {
		return err
	}
	latest, err := c.latest()
	if err == nil && latest.Index > c.log.last {
		err = c.log.DeleteRange(c.log.first, c.log.last)
	}
	return cmp.Or(err, removeSpool(c.data, c.id))
}

func removeSpool(data *storage.Directory, id storage.PartitionID) error {
	if err := os.Remove(spoolPath(data, id)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
