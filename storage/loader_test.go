package storage_test

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"log/slog"
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/tests/assert"
)

func TestALoaderKeepsEveryRecordInAnyOrderAndOfAnySize(t *testing.T) {
	t.Parallel()
	path, want := t.TempDir(), map[string]string{}
	data := assert.Call(storage.Open(path, slog.Default())).OK(t)
	stopReleasing := data.State.ReleasePages()
	loader := assert.Call(data.State.NewLoader()).OK(t)
	load := func(key string, size int) {
		value := append(bytes.Repeat([]byte{'x'}, size), rand.Text()...)
		want[key] = string(value)
		assert.Check(t, loader.Write(1, []*record.Write{{Key: []byte(key), Value: value}}))
	}
	for i := range 60 { // More than one run.
		load(fmt.Sprintf("key %02d", i), 300<<10)
	}
	load("large enough for the value log", 2<<20)
	load("key 07", 10)
	load("last", 10)
	assert.Check(t, loader.Close())
	stopReleasing()
	assert.Check(t, data.Close())

	data = assert.Call(storage.Open(path, slog.Default())).OK(t)
	defer func() { assert.Check(t, data.Close()) }()
	pinned := data.State.Partition(1).Pin()
	defer pinned.Release()
	assert.Check(t, pinned.VisitLasting(func(records []*record.Write) error {
		for _, found := range records {
			if string(found.Value) != want[string(found.Key)] {
				t.Errorf("%q has another value, of %d bytes", found.Key, len(found.Value))
			}
			delete(want, string(found.Key))
		}
		return nil
	}))
	assert.Equal(t, len(want), 0)
}
