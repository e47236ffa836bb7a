package access_test

import (
	"fmt"
	"math"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// meanwhile keeps another workspace busy until the test's flow has ended. The SDK retries only across the restart.
func meanwhile(t *testing.T, ann *rig.User) (stop func()) {
	other := ann.Workspace("Other")
	var stopped atomic.Bool
	done := make(chan []time.Duration)
	go func() {
		var waits []time.Duration
		for !stopped.Load() || len(waits) == 0 {
			start := time.Now()
			if _, err := ann.CreateItem(t.Context(),
				&v1.CreateItemRequest{WorkspaceId: other, Name: "Meanwhile"}); err != nil {
				t.Error(err)
			}
			waits = append(waits, time.Since(start))
		}
		done <- waits
	}()
	begun := time.Now()
	return func() {
		stopped.Store(true)
		waits := slices.Sorted(slices.Values(<-done))
		t.Logf("the flow took %s; another workspace took %d writes meanwhile, with a median of %s",
			time.Since(begun), len(waits), waits[len(waits)/2])
	}
}

// startInterruptible returns a node whose messages stop after so many more deliveries, until it is restarted.
func startInterruptible(t *testing.T) (n *rig.Node, restartAfter func(deliveries int64, begin func())) {
	var left atomic.Int64
	left.Store(math.MaxInt64)
	n = rig.Prepare(t)
	n.Tuning.WrapDelivery = rig.StallWhile(func() bool { return left.Add(-1) < 0 })
	return n.Start(), func(deliveries int64, begin func()) {
		n.Settle()
		left.Store(deliveries)
		begin()
		rig.Eventually(t, "the flow is in the middle", func() bool { return left.Load() < 0 })
		n.Tuning.WrapDelivery = nil
		n.Crash().Start()
		n.Settle()
	}
}

func sizes(t *testing.T, small, large int, test func(*testing.T, int)) {
	t.Parallel()
	for _, size := range []int{small, large} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			if size == large {
				rig.Long(t)
			}
			t.Parallel()
			test(t, size)
		})
	}
}

func populate(t *testing.T, n *rig.Node, workspace uint64, size int, role v1.Role) {
	rig.InParallel(t, size, func(i int) error {
		_, err := n.System.CreateLogin(t.Context(), &v1.CreateLoginRequest{Login: fmt.Sprint("user", i), Wait: true})
		if err == nil {
			_, err = n.System.AddMember(t.Context(),
				&v1.AddMemberRequest{WorkspaceId: workspace, Login: fmt.Sprint("user", i), Role: role})
		}
		return err
	})
}

func TestADeactivationReachesEveryMemberAcrossARestart(t *testing.T) {
	sizes(t, 300, 10_000, func(t *testing.T, size int) {
		n, restartAfter := startInterruptible(t)
		ann := n.User("ann")
		acme := ann.Workspace("Acme")
		populate(t, n, acme, size, v1.Role_ROLE_READ)
		stop := meanwhile(t, ann)
		restartAfter(int64(size/2), func() {
			rig.Call(ann.DeactivateWorkspace(t.Context(), &v1.DeactivateWorkspaceRequest{WorkspaceId: acme})).OK(t)
		})
		stop()
		rig.Equal(t, n.Inspect(acme).Workspace.Status, v1.WorkspaceStatus_WORKSPACE_STATUS_INACTIVE)
		n.Verify()
	})
}

func TestALargeWorkspaceIsRenamedAndPassedOnAcrossARestart(t *testing.T) {
	sizes(t, 300, 10_000, func(t *testing.T, size int) {
		n, restartAfter := startInterruptible(t)
		rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{
			App: &v1.App{Name: "default", RootTransfer: v1.RootTransfer_ROOT_TRANSFER_ROOT},
		})).OK(t)
		ann := n.User("ann")
		acme := ann.Workspace("Acme")
		populate(t, n, acme, size, v1.Role_ROLE_READ)
		stop, transferred := meanwhile(t, ann), make(chan error, 1)
		restartAfter(int64(size/2), func() {
			rig.Call(ann.RenameWorkspace(t.Context(),
				&v1.RenameWorkspaceRequest{WorkspaceId: acme, Name: "Apex"})).OK(t)
			go func() {
				_, err := ann.TransferRoot(t.Context(),
					&v1.TransferRootRequest{WorkspaceId: acme, Login: "user7", Wait: true})
				transferred <- err
			}()
		})
		rig.Check(t, <-transferred)
		stop()
		heir := n.SignedIn("", "user7")
		rig.Equal(t, rig.Call(heir.GetChildWorkspace(t.Context(), &v1.GetChildWorkspaceRequest{Name: "Apex"})).OK(
			t).Child.WorkspaceId, acme)
		n.Verify() // Which compares every member's list.
	})
}

func TestADestructionErasesEveryItemAcrossARestart(t *testing.T) {
	sizes(t, 1400, 100_000, func(t *testing.T, size int) {
		n, restartAfter := startInterruptible(t)
		ann := n.User("ann")
		acme := ann.Workspace("Acme")
		rig.InParallel(t, size, func(int) error {
			_, err := ann.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: acme, Name: "Doomed"})
			return err
		})
		stop := meanwhile(t, ann)
		restartAfter(int64(2+size/700), func() {
			rig.Call(ann.DestroyWorkspace(t.Context(),
				&v1.DestroyWorkspaceRequest{WorkspaceId: acme, Force: true})).OK(t)
		})
		stop()
		n.Verify()
		n.Edit(func(open func(uint64) *rules.Tx) {
			open(acme).Erase("")
			rig.Equal(t, rig.Call(open(acme).Effects()).OK(t).Changes, nil) // Nothing was left to erase.
		})
	})
}

func TestChangesThatAffectManyHoldAtOnce(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	const size = 300 // More than one step of a chore.
	n, hold, release := startHolding(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	populate(t, n, acme, size, v1.Role_ROLE_ADMIN)
	rig.InParallel(t, size, func(i int) error {
		_, err := ann.CreateInvite(t.Context(),
			&v1.CreateInviteRequest{WorkspaceId: acme, Login: fmt.Sprint("guest", i), Role: v1.Role_ROLE_READ})
		if err == nil {
			_, err = ann.SetGrant(t.Context(), &v1.SetGrantRequest{WorkspaceId: acme, Grant: &v1.Grant{
				Grantee: &v1.Grant_Login{Login: fmt.Sprint("user", i)}, Level: new(int32(64)),
			}})
		}
		return err
	})
	hold("Chore")
	rig.Call(ann.UnplugWorkspace(t.Context(), &v1.UnplugWorkspaceRequest{WorkspaceId: acme})).OK(t)
	// Its end may wait behind the chores.
	go func() { _, _ = n.System.PlugWorkspace(t.Context(), &v1.PlugWorkspaceRequest{WorkspaceId: acme}) }()
	rig.Eventually(t, "it is plugged", func() bool { return !n.Inspect(acme).Workspace.IsZone })
	for _, subject := range n.Inspect(acme).Subjects {
		found := rig.Call(ann.CheckAccess(t.Context(), &v1.CheckAccessRequest{
			WorkspaceId: acme, Login: subject.Login,
		})).OK(t)
		if isReader := found.Level == 16 && subject.Role == v1.Role_ROLE_READ; isReader == (subject.Login == "ann") {
			t.Fatalf("%s has level %d and %s", subject.Login, found.Level, subject.Role)
		}
	}
	states := rig.Map(rig.All(t, ann.Invites(t.Context(), &v1.ListInvitesRequest{WorkspaceId: acme})),
		(*v1.Invite).GetState)
	rig.Equal(t, slices.Compact(states), []v1.InviteState{v1.InviteState_INVITE_STATE_CANCELLED})
	release()
	n.Verify()
}
