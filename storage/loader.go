package storage

import (
	"bytes"
	"context"
	"sync"
	"time"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/y"
	"github.com/dgraph-io/ristretto/v2/z"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Loader fills a new state with records that come in key order. It writes them straight to the tables of the last
// level, since compactions would build many tables at once, each in up to 250 MiB of memory if its records compress
// well.
type Loader struct {
	state *State
	// stream is nil once the loader is closed.
	stream  *badger.StreamWriter
	encoded *z.Buffer
	lastKey []byte
	// A run is what Badger calls a stream. It fills tables of its own, and the current one has had so many bytes.
	run      uint32
	runBytes int
}

// Badger ends a table by its compressed size, and building it takes four times the plain size. Ending a run ends it
// too.
const maxRunBytes = 14 * mebibyte

// NewLoader empties the state. Nothing else may use that until the loader is closed.
func (s *State) NewLoader() (*Loader, error) {
	stream := s.db.NewStreamWriter()
	*streamThrottle(stream) = y.NewThrottle(1) // Badger would keep 16 tables in memory while they wait for the disk.
	if err := stream.Prepare(); err != nil {
		stream.Cancel()
		return nil, err
	}
	return &Loader{state: s, stream: stream, encoded: z.NewBuffer(2*bundleBytes, "loader")}, nil
}

// Write is like [State.Write], to which it falls back from the first write that is out of order.
func (l *Loader) Write(id PartitionID, writes []*record.Write) error {
	if l.stream == nil {
		return l.state.Write(id, writes)
	}
	l.encoded.Reset()
	for _, write := range writes {
		key := l.state.Partition(id).fullKey(write.Key)
		if write.Delete || bytes.Compare(key, l.lastKey) <= 0 { // Badger would panic.
			if err := l.Close(); err != nil {
				return err
			}
			return l.state.Write(id, writes)
		}
		l.lastKey = key
		entry := &pb.KV{StreamId: l.run, Key: key, Value: write.Value, ExpiresAt: write.ExpiresAt, Version: 1}
		badger.KVToBuffer(entry, l.encoded)
	}
	l.runBytes += l.encoded.LenNoPadding()
	if l.runBytes >= maxRunBytes {
		badger.KVToBuffer(&pb.KV{StreamId: l.run, StreamDone: true}, l.encoded)
		l.run, l.runBytes = l.run+1, 0
	}
	return l.stream.Write(l.encoded)
}

// Close makes what has been written readable.
func (l *Loader) Close() error {
	if l.stream == nil {
		return nil
	}
	stream := l.stream
	l.stream = nil
	_ = l.encoded.Release() // It fails only for a buffer in a file.
	return stream.Flush()
}

const releaseInterval = 25 * time.Millisecond

// ReleasePages keeps the state's tables out of the process's resident memory, until stop is called. Badger writes and
// reads them through mappings, whose pages would stay there. They remain in the system's file cache.
func (s *State) ReleasePages() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var releasing sync.WaitGroup
	releasing.Go(func() {
		for pause(ctx, releaseInterval) {
			visitTableMappings(s.db.DB, releasePages)
		}
	})
	return func() {
		cancel()
		releasing.Wait()
	}
}
