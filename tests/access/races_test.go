package access_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// startHolding returns a node that delivers no message of one type between hold and release.
func startHolding(t *testing.T) (n *rig.Node, hold func(message string), release func()) {
	var held atomic.Pointer[string]
	n = rig.Prepare(t)
	n.Tuning.WrapDelivery = func(deliver actors.Deliver) actors.Deliver {
		return func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
			first := delivery.Messages[0]
			if name := held.Load(); name != nil && *name == string(first.Body.MessageName().Name()) {
				return nil, errors.New("held")
			}
			return deliver(ctx, to, &record.Delivery{Partition: delivery.Partition, Messages: []*record.Message{first}})
		}
	}
	return n.Start(), func(message string) {
		n.Settle()
		held.Store(&message)
	}, func() { held.Store(nil) }
}

// Each deed refers to bob just before his profile is destroyed, and his profile hears of it only afterwards.
func TestNoRaceLeavesADestroyedLoginInAWorkspace(t *testing.T) {
	t.Parallel()
	for name, deed := range map[string]string{
		"AddMember":       `{"workspaceId": $ACME, "login": "bob", "role": "ROLE_ADMIN"}`,
		"SetGrant":        `{"workspaceId": $ACME, "grant": {"login": "bob", "level": 64}}`,
		"CreateWorkspace": `{"parentId": $ACME, "name": "Bob's", "root": "bob"}`,
		"PlugWorkspace":   `{"workspaceId": $ZONE, "root": "bob"}`,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n, hold, release := startHolding(t)
			ann, bob := n.User("ann"), n.User("bob")
			acme := ann.Workspace("Acme")
			zone := rig.Call(n.System.CreateZone(t.Context(), &v1.CreateZoneRequest{Name: "Zone", Wait: true})).OK(
				t).Child.WorkspaceId
			hold("UpdateTie")
			answered := make(chan error, 1)
			go func() {
				_, err := rig.Invoke(t.Context(), n.System, name,
					strings.NewReplacer("$ACME", fmt.Sprint(acme), "$ZONE", fmt.Sprint(zone)).Replace(deed))
				answered <- err
			}()
			rig.Eventually(t, "the deed is done",
				func() bool { return n.Inspect(acme).Revision+n.Inspect(zone).Revision > 2 })
			rig.Call(bob.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{WorkspaceId: bob.Profile})).OK(t)
			release()
			rig.Check(t, <-answered)
			n.Verify()

			rig.Equal(t, rig.Map(n.Inspect(acme).Subjects, (*v1.Subject).GetLogin), []string{"ann"})
			rig.Equal(t, len(rig.All(t, ann.Grants(t.Context(), &v1.ListGrantsRequest{WorkspaceId: acme}))), 3)
			rig.Equal(t, rig.All(t, ann.Children(t.Context(), &v1.ListChildWorkspacesRequest{ParentId: acme})), nil)
			left := n.Inspect(zone)
			rig.Equal(t, fmt.Sprint(left.Workspace.IsZone, left.Workspace.Root, left.Subjects), "true[]")
		})
	}
}

func TestADestructionOvertakesADeactivationAndACreation(t *testing.T) {
	t.Parallel()
	n, hold, release := startHolding(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	sales := ann.Child(acme, "Sales")
	hold("UpdateTie")
	rig.Call(ann.CreateWorkspace(t.Context(), &v1.CreateWorkspaceRequest{ParentId: sales, Name: "Late"})).OK(t)
	rig.Call(ann.DeactivateWorkspace(t.Context(),
		&v1.DeactivateWorkspaceRequest{WorkspaceId: acme, Recursive: true})).OK(t)
	for _, workspace := range []uint64{sales, acme} {
		rig.Call(n.System.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{
			WorkspaceId: workspace, Force: true,
		})).OK(t)
	}
	release()
	n.Verify()
	rig.Equal(t, rig.All(t, ann.Joined(t.Context(), &v1.ListJoinedWorkspacesRequest{IncludeInactive: true})), nil)
	ann.Workspace("Acme")
}

func TestRetriesGetTheirFirstAnswers(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	calls := [][2]string{
		{"CreateInvite", `{"workspaceId": %d, "login": "bob", "role": "ROLE_READ"}`},
		{"SetPreferredWorkspace", `{"workspaceId": %d}`},
		{"DestroyWorkspace", `{"workspaceId": %d, "wait": true}`},
	}
	answers := func() []proto.Message {
		return rig.Map(calls, func(call [2]string) proto.Message {
			return rig.Call(rig.Invoke(client.WithIdempotencyKey(t.Context(), call[0]), ann.Client, call[0],
				fmt.Sprintf(call[1], acme))).OK(t)
		})
	}
	first := answers()
	n.Restart()
	rig.Equal(t, answers(), first)

	keyed := client.WithIdempotencyKey(t.Context(), "k")
	rig.Call(ann.ItemServiceClient.CreateItem(keyed, &v1.CreateItemRequest{Name: "Where?"})).
		Refused(t, reason.InvalidField, "workspaceId")
}

func TestAReactivationJoinsAPlugThatIsUnderWay(t *testing.T) {
	t.Parallel()
	n, hold, release := startHolding(t)
	n.User("ann")
	zone := rig.Call(n.System.CreateZone(t.Context(), &v1.CreateZoneRequest{Name: "Zone", Wait: true})).OK(
		t).Child.WorkspaceId
	rig.Call(n.System.DeactivateWorkspace(t.Context(),
		&v1.DeactivateWorkspaceRequest{WorkspaceId: zone, Wait: true})).OK(t)
	hold("UpdateTie")
	go func() {
		_, _ = n.System.PlugWorkspace(t.Context(), &v1.PlugWorkspaceRequest{WorkspaceId: zone, Root: "ann"})
	}()
	rig.Eventually(t, "it is plugged", func() bool { return !n.Inspect(zone).Workspace.IsZone })
	rig.Call(n.System.ReactivateWorkspace(t.Context(), &v1.ReactivateWorkspaceRequest{WorkspaceId: zone})).OK(t)
	release()
	n.Verify()
}

func TestAnInviteThatOvertakesANewLoginCannotReplaceItsMembership(t *testing.T) {
	t.Parallel()
	n, hold, release := startHolding(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	hold("ReportOutcome")
	rig.Call(n.System.CreateLogin(t.Context(), &v1.CreateLoginRequest{Login: "bob", PreferredWorkspaceId: acme})).OK(t)
	rig.Eventually(t, "bob is a member", func() bool { return len(n.Inspect(acme).Subjects) == 2 })
	code := rig.Call(ann.CreateInvite(t.Context(), &v1.CreateInviteRequest{
		WorkspaceId: acme, Login: "bob", Role: v1.Role_ROLE_ADMIN,
	})).OK(t).Code
	release()
	n.Settle()
	bob, accept := n.SignedIn("", "bob"), &v1.AcceptInviteRequest{WorkspaceId: acme, Code: code}
	rig.Call(bob.AcceptInvite(t.Context(), accept)).Refused(t, reason.AlreadyMember)
	rig.Call(ann.RemoveMember(t.Context(), &v1.RemoveMemberRequest{WorkspaceId: acme, Login: "bob"})).OK(t)
	rig.Call(bob.AcceptInvite(t.Context(), accept)).Refused(t, reason.InviteNotPending)
}
