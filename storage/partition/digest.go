package partition

import (
	"context"
	"crypto/sha256"
	"encoding/binary"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// DigestID names one comparison of a partition's replicas. It is not 0.
type DigestID uint64

// Digest is a replica's part in such a comparison. Every replica expects it, the leader commits an entry with its id,
// and each then reads its state as it is after that entry.
type Digest struct {
	group  *Group
	id     DigestID
	pinned chan *storage.Pinned
}

// ExpectDigest must be called before the entry is applied here. Close what it returns.
func (g *Group) ExpectDigest(id DigestID) *Digest {
	d := &Digest{g, id, make(chan *storage.Pinned, 1)}
	g.machine.applying.Lock()
	defer g.machine.applying.Unlock()
	g.machine.digests[id] = d.pinned
	return d
}

// Propose commits the entry. It is for the leader.
func (d *Digest) Propose() error {
	leading := d.group.leadership.Load()
	if leading == nil {
		return ErrTermEnded
	}
	landed := make(chan error, 1)
	leading.term.Commit(&record.Commit{DigestId: uint64(d.id)}, func(err error) { landed <- err })
	return <-landed
}

// Await waits for the entry, and returns a hash of all records but those that expire, which go by each node's clock.
// It calls alive again and again while it reads.
func (d *Digest) Await(ctx context.Context, alive func() error) ([]byte, error) {
	var pinned *storage.Pinned
	select {
	case pinned = <-d.pinned:
		defer pinned.Release()
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-d.group.stop:
		return nil, ErrTermEnded
	}
	sum := sha256.New()
	err := pinned.VisitLasting(func(records []*record.Write) error {
		for _, stored := range records {
			for _, part := range [][]byte{stored.Key, stored.Value} {
				sum.Write(binary.AppendUvarint(nil, uint64(len(part))))
				sum.Write(part)
			}
		}
		return alive()
	})
	return sum.Sum(nil), err
}

// Close gives the comparison up, if it has not ended.
func (d *Digest) Close() {
	d.group.machine.applying.Lock()
	defer d.group.machine.applying.Unlock()
	delete(d.group.machine.digests, d.id)
	if len(d.pinned) > 0 {
		(<-d.pinned).Release()
	}
}
