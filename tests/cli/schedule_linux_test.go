package cli_test

import (
	"net/http"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/tenantry/tenantry/internal/backupstore"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestALargeBackupToABucketNeedsLittleMemory(t *testing.T) {
	rig.Long(t)
	const items, itemBytes = 10_000, 60_000
	bucket := rig.NewBucket(t)
	s, process := shell{t, t.TempDir(), bucket.Environment()}, rig.NewProcess(t).Start()
	ann := process.Connect().User("ann")
	var writing errgroup.Group
	writing.SetLimit(4)
	for range items {
		writing.Go(func() error {
			item := &v1.CreateItemRequest{WorkspaceId: ann.Profile, Name: "Item", Data: rig.Noise(itemBytes)}
			_, err := ann.CreateItem(t.Context(), item)
			return err
		})
	}
	rig.Check(t, writing.Wait())
	process.Signal(syscall.SIGTERM)
	process.Wait()

	// The upload waits until the node has started, and its memory has been measured.
	started := make(chan struct{})
	var parts atomic.Int64
	bucket.Intercept(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		select {
		case <-started:
		case <-r.Context().Done():
		}
		if r.Method == http.MethodPut {
			parts.Add(1)
		}
		server.ServeHTTP(w, r)
	})
	process.Flags = []string{"--backup-to", bucket.URL, "--backup-recipient", s.newIdentity("backup.key")}
	process.Variables = bucket.Environment()
	cluster := process.Start().Connect()
	before, peak, begun := process.Heap(), rig.Heap{}, time.Now()
	close(started)
	for status := cluster.Status(); status.LastBackupAt == nil; status = cluster.Status() {
		rig.Equal(t, status.BackupError, "")
		rig.Below(t, time.Since(begun), 10*time.Minute)
		now := process.Heap()
		peak = rig.Heap{Badger: max(peak.Badger, now.Badger), Rest: max(peak.Rest, now.Rest)}
		time.Sleep(100 * time.Millisecond)
	}
	t.Logf("%d parts in %s; Badger has held %d MiB at most, and the rest has gone from %d to %d MiB", parts.Load(),
		time.Since(begun).Round(time.Second), peak.Badger>>20, before.Rest>>20, peak.Rest>>20)
	rig.AtLeast(t, parts.Load(), items*itemBytes/backupstore.PartBytes)
	rig.AtMost(t, (peak.Rest-before.Rest)>>20, 3*backupstore.PartBytes>>20) // One part, and the records on their way.
	rig.AtMost(t, peak.Badger>>20, 400)                                     // The filling has left it tables to merge.
	rig.Contains(t, rig.Call(s.run("backup", "check", bucket.URL, "--identity", "backup.key")).OK(t), "is whole")
}
