package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestNoReplyLeavesBeforeAMajorityHasSynced(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 3} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			t.Parallel()
			first := rig.Prepare(t)
			first.Config.Partitions = 1
			nodes, disks := []*rig.Node{first}, make([]sync.Mutex, size)
			for i := range size {
				if i > 0 {
					nodes = append(nodes, first.Joiner())
				}
				nodes[i].Tuning.BeforeLogSync = func() {
					disks[i].Lock()
					defer disks[i].Unlock()
				}
				nodes[i].Start()
			}
			first.AwaitSteady(size)
			ann := first.User("ann")
			first.Settle()
			leader := first.Inspect(ann.Profile).Node
			var stalled []*sync.Mutex
			for i, n := range nodes {
				if size == 1 || n.ID() != leader {
					disks[i].Lock()
					stalled = append(stalled, &disks[i])
				}
			}
			keyed := client.WithIdempotencyKey(t.Context(), "k")
			request := &v1.CreateItemRequest{WorkspaceId: ann.Profile, Name: "Once"}
			brief, cancel := context.WithTimeout(keyed, 500*time.Millisecond)
			defer cancel()
			_, err := ann.CreateItem(brief, request)
			for _, disk := range stalled {
				disk.Unlock()
			}
			rig.ErrorIs(t, err, context.DeadlineExceeded)
			rig.Call(ann.CreateItem(keyed, request)).OK(t)
			rig.Equal(t, ann.ItemNames(ann.Profile), []string{"Once"})
		})
	}
}

func TestAStateThatHasLostItsUnsyncedTailIsRebuiltFromTheLog(t *testing.T) {
	t.Parallel()
	n := startSmall(t)
	ann := settleIn(t, n)
	n.Stop()
	state, synced := filepath.Join(n.Config.DataDir, "state"), filepath.Join(t.TempDir(), "state")
	rig.Check(t, os.CopyFS(synced, os.DirFS(state)))
	n.Start()
	ann.writeAndCheck(n)
	late := ann.Workspace("Late")
	n.Crash()

	rig.Check(t, errors.Join(os.RemoveAll(state), os.Rename(synced, state)))
	ann.writeAndCheck(n.Start())
	ann.Item(late, "There too")
	n.Verify()
}

func TestASlowDiskCausesNoElection(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = 1
	var isSlow atomic.Bool
	first.Tuning.BeforeLogSync = func() {
		if isSlow.Load() {
			time.Sleep(1200 * time.Millisecond) // Longer than any follower waits for a heartbeat.
		}
	}
	first.Start().Grow(3)
	ann := first.User("ann")
	first.Settle()
	// An actor ends with its term, so an election would leave a new one.
	activation := func() *timestamppb.Timestamp {
		ann.ItemNames(ann.Profile)
		for _, actor := range rig.All(t, first.System.Actors(t.Context(), &v1.ListActorsRequest{})) {
			if actor.WorkspaceId == ann.Profile {
				return actor.ActivatedAt
			}
		}
		t.Fatal("the workspace has no actor")
		return nil
	}
	before := activation()
	isSlow.Store(true)
	ann.Item(ann.Profile, "Slow")
	isSlow.Store(false)
	rig.Equal(t, activation(), before)
}
