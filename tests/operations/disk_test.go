package operations_test

import (
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAFullDiskOfAnyReplicaRefusesWritesUntilThereIsRoom(t *testing.T) {
	for _, size := range []int{1, 3} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			t.Parallel()
			var full atomic.Bool
			first := rig.Prepare(t)
			first.Config.Partitions = 1
			first.Tuning.Housekeeping.Measure = func(path string) (uint64, uint64, error) {
				if full.Load() && path == first.Config.DataDir {
					return node.DefaultMinFreeDisk - 1, 0, nil
				}
				return 2 * node.DefaultMinFreeDisk, 0, nil
			}
			ann := first.Start().Grow(size)[size-1].User("ann")
			acme, spare := ann.Workspace("Acme"), ann.Workspace("Spare")
			written := 0
			write := func() error {
				_, err := ann.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: acme, Name: "Item"})
				if err == nil {
					written++
				}
				return err
			}
			full.Store(true)
			rig.Eventually(t, "writes are refused", func() bool { return write() != nil })
			rig.Call(0, write()).Refused(t, reason.DiskFull, first.ID())
			rig.Equal(t, len(ann.ItemNames(acme)), written)
			rig.Call(ann.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{WorkspaceId: spare, Wait: true})).OK(t)
			backUp(t, first)
			full.Store(false)
			rig.Check(t, rig.Await(write))
		})
	}
}

// mebibytesIn counts a database's tables, which hold all but its latest writes.
func mebibytesIn(n *rig.Node, database string) (total int64) {
	tables, _ := filepath.Glob(filepath.Join(n.Config.DataDir, database, "*.sst"))
	for _, table := range tables {
		if info, err := os.Stat(table); err == nil {
			total += info.Size()
		}
	}
	return total >> 20
}

func TestDestroyedAndExpiredRecordsAndOldEntriesGiveTheirSpaceBack(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Tuning.Trimming.Interval, n.Tuning.Housekeeping.Quiet, n.Tuning.Housekeeping.Sweep = 50*time.Millisecond, 200*time.Millisecond, 200*time.Millisecond
	n.Clock.Advance(-48 * time.Hour) // So each stored answer, which holds its item, is past its day as the disk sees it.
	ann := n.Start().User("ann")
	acme := ann.Workspace("Acme")
	for range 700 { // One by one, so that each is a log entry.
		rig.Call(ann.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: acme, Name: "Large", Data: rig.Noise(40_000)})).OK(t)
	}
	rig.Equal(t, mebibytesIn(n, "state") > 30, true)
	rig.Call(ann.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{WorkspaceId: acme, Force: true})).OK(t)
	rig.Check(t, rig.Await(func() error {
		if state, log := mebibytesIn(n, "state"), mebibytesIn(n, "log"); state > 1 || log > 12 {
			return fmt.Errorf("the state still takes %d MiB, and the log %d", state, log)
		}
		return nil
	}))
}
