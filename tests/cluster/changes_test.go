package cluster_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// awaitEnd fails if a call that begins two seconds after a change is not refused for it. A slow machine cannot cause
// that.
func awaitEnd(t *testing.T, changed time.Time, want reason.Reason, call func() error) {
	t.Helper()
	rig.Eventually(t, "the call is refused", func() bool {
		begun, err := time.Now(), call()
		if err == nil && begun.Sub(changed) > 2*time.Second {
			t.Fatalf("a call succeeds %s after the change", begun.Sub(changed))
		}
		return errors.Is(err, want)
	})
}

func TestEveryNodeLearnsOfWhatHasEnded(t *testing.T) {
	t.Parallel()
	nodes := startSmall(t).Grow(3)
	first, elsewhere := nodes[0], nodes[1].Impatient()
	owner := first.User("owner")
	acme := owner.Workspace("Acme")
	read := func(token string, workspace uint64) func() error {
		call := func() error {
			_, err := elsewhere.As(token).GetWorkspace(t.Context(), &v1.GetWorkspaceRequest{WorkspaceId: workspace})
			return err
		}
		rig.Check(t, rig.Await(call))
		return call
	}
	signOut := func(user *rig.User) { rig.Call(user.SignOut(t.Context(), &v1.SignOutRequest{})).OK(t) }

	ann, bob, admin := first.User("ann"), first.User("bob"), first.User("admin")
	membership := &v1.AddMemberRequest{WorkspaceId: first.Platform(""), Login: "admin", Role: v1.Role_ROLE_ADMIN}
	rig.Call(first.System.AddMember(t.Context(), membership)).OK(t)
	rig.Call(first.System.SetPassword(t.Context(), &v1.SetPasswordRequest{Login: "bob", Password: rig.Password})).OK(t)
	session := rig.Call(first.Anonymous.SignIn(t.Context(), &v1.SignInRequest{
		Login: "bob", Password: rig.Password, Remember: true,
	})).OK(t)
	sessions := rig.Call(first.System.ListSessions(t.Context(), &v1.ListSessionsRequest{Login: "bob"})).OK(t).Sessions
	byToken := read(ann.Bearer, ann.Profile)
	bySession := read(session.Token, bob.Profile)
	byAppointment := read(admin.Bearer, acme)
	signOut(ann)
	rig.Call(first.System.EndSession(t.Context(), &v1.EndSessionRequest{Login: "bob", SessionId: sessions[0].Id})).OK(t)
	rig.Call(first.System.RemoveMember(t.Context(), &v1.RemoveMemberRequest{
		WorkspaceId: membership.WorkspaceId, Login: "admin",
	})).OK(t)
	changed := time.Now()
	awaitEnd(t, changed, reason.TokenInvalid, byToken)
	awaitEnd(t, changed, reason.TokenInvalid, bySession)
	awaitEnd(t, changed, reason.WorkspaceNotFound, byAppointment)

	// A new leader's journal knows nothing of what the old one has ended.
	eve := first.User("eve")
	leaderID := first.Inspect(eve.Profile).Node
	leader := nodes[slices.IndexFunc(nodes, func(n *rig.Node) bool { return n.ID() == leaderID })]
	elsewhere = nodes[slices.IndexFunc(nodes, func(n *rig.Node) bool { return n != leader })].Impatient()
	acrossTheGap := read(eve.Bearer, eve.Profile)
	rig.Call(leader.Impatient().As(eve.Bearer).SignOut(t.Context(), &v1.SignOutRequest{})).OK(t)
	changed = time.Now()
	leader.Crash()
	awaitEnd(t, changed, reason.TokenInvalid, acrossTheGap)
}

func TestLoginsGoOnWorkingWhileThePlatformsPartitionIsDown(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = 5
	nodes, platform := first.Start().Grow(5), first.Platform("")
	votersOf := func(workspace uint64) []string {
		id, all := first.Inspect(workspace).Partition, first.Status().Partitions
		return all[slices.IndexFunc(all, func(p *v1.PartitionStatus) bool { return p.Id == id })].Voters
	}
	lost := votersOf(platform)[:2]
	var spared []*rig.User
	for i := 0; len(spared) < 3; i++ {
		user := first.User(fmt.Sprint("person", i))
		if voters := votersOf(user.Profile); !slices.Contains(voters, lost[0]) || !slices.Contains(voters, lost[1]) {
			spared = append(spared, user)
		}
	}
	regular, newcomer, admin := spared[0], spared[1], spared[2]
	rig.Call(first.System.AddMember(t.Context(), &v1.AddMemberRequest{
		WorkspaceId: platform, Login: admin.Login, Role: v1.Role_ROLE_ADMIN,
	})).OK(t)
	system := nodes[slices.IndexFunc(nodes,
		func(n *rig.Node) bool { return !slices.Contains(lost, n.ID()) })].Impatient()
	write := func(as *client.Client, workspace uint64) error {
		_, err := as.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: workspace, Name: "Plan"})
		return err
	}
	acme := regular.Workspace("Acme")
	rig.Check(t, rig.Await(func() error { return write(system.As(admin.Bearer), acme) }))
	rig.Check(t, write(system.As(regular.Bearer), regular.Profile))
	first.Settle()

	for _, n := range nodes {
		if slices.Contains(lost, n.ID()) {
			n.Crash()
		}
	}
	awaitEnd(t, time.Now(), reason.PartitionUnavailable,
		func() error { return write(system.As(admin.Bearer), admin.Profile) })
	for _, user := range []*rig.User{regular, newcomer} {
		rig.Check(t, rig.Await(func() error { return write(system.As(user.Bearer), user.Profile) }))
		checked := rig.Call(system.CheckAccess(t.Context(), &v1.CheckAccessRequest{
			WorkspaceId: user.Profile, Login: user.Login,
		})).OK(t)
		rig.Equal(t, checked.Level, 127)
	}
}
