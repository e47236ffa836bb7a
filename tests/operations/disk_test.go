package operations_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/storage/partition"
	"github.com/tenantry/tenantry/tests/rig"
)

// fillable returns what makes the disk of a node, and of none that joins it, look full.
func fillable(n *rig.Node) *atomic.Bool {
	full, own := new(atomic.Bool), n.Config.DataDir
	n.Tuning.Housekeeping.Measure = func(path string) (uint64, uint64, error) {
		if full.Load() && path == own {
			return node.DefaultMinFreeDisk - 1, 0, nil
		}
		return 2 * node.DefaultMinFreeDisk, 0, nil
	}
	return full
}

func TestASecondNodeWithAFullDiskFallsBehindAndStopsNoWrite(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = 1
	ann, second := first.Start().User("ann"), first.Joiner()
	full := fillable(second)
	second.Start()
	lag := func() uint64 { return first.Status().Partitions[1].Replicas[1].Lag }
	full.Store(true)
	rig.Eventually(t, "the second node is left behind", func() bool {
		ann.Item(ann.Profile, "Item")
		return lag() > 200
	})
	full.Store(false)
	rig.Eventually(t, "it has caught up", func() bool { return lag() == 0 })
}

func TestANodeWithNoRoomForACopyHoldsNoMoveUpAndGetsItsShareOnceItHas(t *testing.T) {
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = 2
	first.Tuning.Trimming = partition.Trimming{Interval: 20 * time.Millisecond, Threshold: 1}
	first.Start().User("ann").InEachPartition(2)
	first.Restart() // It takes a checkpoint, so that copies come as snapshots.
	first.Grow(3)

	var spareBytes atomic.Uint64
	small := first.Joiner()
	small.Tuning.Housekeeping.Measure = func(string) (uint64, uint64, error) {
		return node.DefaultMinFreeDisk + spareBytes.Load(), 0, nil
	}
	small.Start()
	held := func() (count int) {
		for _, group := range first.AwaitSteady(4).Partitions {
			if slices.Contains(group.Voters, small.ID()) {
				count++
			}
		}
		return count
	}
	rig.Below(t, held(), 2)
	spareBytes.Store(1 << 30)
	rig.Eventually(t, "it holds its share", func() bool { return held() == 2 })
}

func TestAPreferenceThatHasLapsedIsReadAsNoneOnAFullDisk(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	full := fillable(n)
	ann, gus := n.Start().User("ann"), n.User("gus")
	acme, soon := ann.Workspace("Acme"), timestamppb.New(n.Clock.Now().Add(10*time.Minute))
	rig.Call(ann.AddMember(t.Context(), &v1.AddMemberRequest{
		WorkspaceId: acme, Login: "gus", Role: v1.Role_ROLE_GUEST, ExpiresAt: soon,
	})).OK(t)
	rig.Call(gus.SetPreferredWorkspace(t.Context(), &v1.SetPreferredWorkspaceRequest{WorkspaceId: acme})).OK(t)
	n.Settle()
	full.Store(true)
	rig.Eventually(t, "writes are refused", func() bool {
		_, err := ann.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: acme, Name: "Item"})
		return err != nil
	})
	n.Clock.Advance(11 * time.Minute)
	rig.Equal(t,
		rig.Call(gus.GetPreferredWorkspace(t.Context(), &v1.GetPreferredWorkspaceRequest{})).OK(t).WorkspaceId, 0)
}

func TestAFullDiskOfAnyVoterRefusesWritesUntilThereIsRoom(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1, 3} {
		t.Run(fmt.Sprint(size, " nodes"), func(t *testing.T) {
			t.Parallel()
			first := rig.Prepare(t)
			first.Config.Partitions = 1
			full := fillable(first)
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
			rig.Call(ann.DestroyWorkspace(t.Context(),
				&v1.DestroyWorkspaceRequest{WorkspaceId: spare, Wait: true})).OK(t)
			first.Backup()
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
	rig.Slow(t)
	t.Parallel()
	n := rig.Prepare(t)
	n.Tuning.Trimming.Interval, n.Tuning.Housekeeping.Quiet, n.Tuning.Housekeeping.Sweep = 50*time.Millisecond,
		200*time.Millisecond, 200*time.Millisecond
	acme := n.Start().User("ann").Workspace("Acme")
	// So each stored answer is past its day as the disk sees it.
	n.Clock.Advance(-48 * time.Hour)
	ann := n.SignedIn("", "ann")
	for range 700 { // One by one, so that each is a log entry.
		rig.Call(ann.CreateItem(t.Context(), &v1.CreateItemRequest{
			WorkspaceId: acme, Name: "Large", Data: rig.Noise(40_000),
		})).OK(t)
	}
	rig.Above(t, mebibytesIn(n, "state"), 10)
	rig.Call(ann.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{WorkspaceId: acme, Force: true})).OK(t)
	rig.Check(t, rig.Await(func() error {
		if state, log := mebibytesIn(n, "state"), mebibytesIn(n, "log"); state > 1 || log > 12 {
			return fmt.Errorf("the state still takes %d MiB, and the log %d", state, log)
		}
		return nil
	}))
}

func TestAccessCanBeTakenAwayAndASessionKeptOnAFullDisk(t *testing.T) {
	t.Parallel()
	n, ctx := rig.Prepare(t), t.Context()
	n.Config.Partitions = 1
	full := fillable(n)
	ann, bob := n.Start().User("ann"), n.User("bob")
	acme := ann.Workspace("Acme")
	ann.Add(acme, "bob", v1.Role_ROLE_READ)
	key := rig.Call(ann.CreateApiKey(ctx, &v1.CreateApiKeyRequest{
		WorkspaceId: acme, Name: "Till", Level: 32,
	})).OK(t).ApiKey
	session := rig.Call(n.System.IssueToken(ctx, &v1.IssueTokenRequest{Login: "bob", Remember: true})).OK(t)
	full.Store(true)
	rig.Eventually(t, "writes are refused", func() bool {
		_, err := ann.CreateItem(ctx, &v1.CreateItemRequest{WorkspaceId: acme, Name: "Item"})
		return reason.Of(err) == reason.DiskFull
	})
	rig.Call(n.Anonymous.RefreshSession(ctx, &v1.RefreshSessionRequest{RefreshToken: session.RefreshToken})).OK(t)
	id := rig.Call(bob.ListSessions(ctx, &v1.ListSessionsRequest{})).OK(t).Sessions[0].Id
	rig.Call(n.System.EndSession(ctx, &v1.EndSessionRequest{Login: "bob", SessionId: id})).OK(t)
	rig.Call(bob.SignOut(ctx, &v1.SignOutRequest{})).OK(t)
	rig.Call(ann.RevokeApiKey(ctx, &v1.RevokeApiKeyRequest{WorkspaceId: acme, ApiKeyId: key.Id})).OK(t)
	rig.Call(ann.RemoveMember(ctx, &v1.RemoveMemberRequest{WorkspaceId: acme, Login: "bob", Recursive: true})).OK(t)
	rig.Call(ann.DeactivateWorkspace(ctx, &v1.DeactivateWorkspaceRequest{WorkspaceId: acme, Wait: true})).OK(t)
}
