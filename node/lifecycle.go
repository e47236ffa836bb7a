package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// boot opens the databases and starts an instance over them. If they turn out damaged, or damage is not nil, it gives
// them up and starts with empty ones.
func (n *Node) boot(ctx context.Context, damage error) error {
	const attempts = 3 // A disk that ruins even new databases is not worth more.
	for range attempts {
		var known *record.NodeFile
		logVersion, err := uint64(math.MaxUint64), damage // What a log that is given up had does not matter.
		if damage == nil {
			known, err = n.load()
			if err == nil {
				logVersion = n.data.Log.VersionAtOpen
				known, err = n.identify(ctx, known, logVersion)
			}
		}
		if isDamage(err) {
			known, err = n.giveUp(ctx, damageIn(err))
		}
		if err == nil {
			err = n.data.MigrateFormat1(func() error { return partition.MarkApplied(n.data) })
		}
		if err == nil {
			err = n.startInstance(ctx, known, logVersion)
		}
		damage = cmp.Or(damageIn(err), n.data.Damage())
		if err == nil || damage == nil || known == nil {
			return err
		}
	}
	return fmt.Errorf("%w, again and again: replace the disk", damage)
}

func isDamage(err error) bool { return damageIn(err) != nil }

func damageIn(err error) error {
	if damage, is := errors.AsType[*storage.DamageError](err); is {
		return damage
	}
	return nil
}

// load returns nil for a directory that has never had a node.
func (n *Node) load() (*record.NodeFile, error) {
	if err := n.data.OpenDatabases(); err != nil {
		return nil, err
	}
	known, err := membership.Load(n.data)
	if _, missing := os.Stat(filepath.Join(n.data.Path, SystemTokenFile)); known == nil && err == nil &&
		missing == nil {
		err = n.data.DamageIn(storage.LogFolder, "it is missing or empty")
	}
	return known, err
}

// giveUp leaves the node with empty databases, to be filled by the cluster.
func (n *Node) giveUp(ctx context.Context, damage error) (*record.NodeFile, error) {
	// What else they fail to write is given up too.
	if err := n.data.CloseDatabases(); errors.Is(err, storage.ErrStillOpen) {
		//nolint:errorlint // It is final.
		return nil, fmt.Errorf("%v, and %w: start the node again, on a sound disk", damage, err)
	}
	known := membership.ReadNodeFile(n.data)
	if known == nil {
		return nil, fmt.Errorf("%v, and the node cannot tell which cluster it is in: "+
			"join with an empty data directory if there is one, or else run 'tenantry backup restore'", damage)
	}
	known, err := n.identify(ctx, known, math.MaxUint64)
	if err == nil {
		err = membership.GiveUpReplicas(n.data, known, damage)
	}
	if err != nil {
		return nil, err
	}
	n.damages.Add(1)
	n.config.Logger.Warn("the data directory is damaged: this node gives up its replicas, "+
		"and takes new ones from the others", "error", damage)
	return known, n.data.OpenDatabases()
}

// supervise starts a new instance whenever the databases turn out damaged, until the context ends.
func (n *Node) supervise(ctx context.Context) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-n.data.Damaged():
		}
		damage := n.data.Damage()
		_ = n.current.Load().close() // Whatever fails there fails for the same cause.
		if err := n.boot(ctx, damage); err != nil {
			if ctx.Err() == nil {
				n.fail(err)
			}
			return
		}
	}
}
