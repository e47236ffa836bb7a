package service

import (
	"context"
	"errors"
	"maps"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/cache"
)

const adminProfile, someWorkspace = 100, 200

type withoutRenewals struct{ cache.Goroutines }

func (withoutRenewals) Assist(*sync.WaitGroup, func()) {}

// cutOffNode stands in for the actors as one node reaches them.
type cutOffNode struct {
	*Service
	uptime      time.Duration
	isCutOff    bool
	adminEpochs map[uint64]uint64
	// whileFindingLogin runs before a login is found.
	whileFindingLogin func()
	// told is what the workspace was last told.
	told *record.Facts
}

// afterUnheardDismissal returns a node that lost the platform's partition a minute ago, before its administrator was
// dismissed.
func afterUnheardDismissal(t *testing.T) *cutOffNode {
	t.Helper()
	n := &cutOffNode{adminEpochs: map[uint64]uint64{adminProfile: 1}, whileFindingLogin: func() {}}
	n.Service = New(Config{
		Actors: n, Layout: 3, Scheduler: withoutRenewals{}, Now: time.Now,
		Uptime: func() time.Duration { return n.uptime },
	})
	if _, err := n.viewOf(t.Context(), record.DefaultApp); err != nil {
		t.Fatal(err)
	}
	n.isCutOff, n.adminEpochs, n.uptime = true, nil, time.Minute
	return n
}

func (n *cutOffNode) Ask(_ context.Context, call actors.Call) (proto.Message, error) {
	var ofPlatform proto.Message
	switch call.Body.(type) {
	case *record.FindApp:
		ofPlatform = &v1.App{Name: record.DefaultApp, PlatformId: 4}
	case *record.FindPolicy:
		ofPlatform = new(record.Policy)
	case *record.FindSystemAcl:
		ofPlatform = &record.SystemAcl{Appointments: maps.Clone(n.adminEpochs)}
	case *record.FindPlatformAdmins:
		ofPlatform = &record.PlatformAdmins{Appointments: maps.Clone(n.adminEpochs)}
	case *record.FindWorkspaceID:
		return &record.IssuedID{App: record.DefaultApp}, nil
	case *record.FindLogin:
		n.whileFindingLogin()
		return &record.LoginState{Person: &record.Person{ProfileId: adminProfile, Login: "admin"}}, nil
	default:
		n.told = call.Facts
		return nil, rules.ErrNoWorkspace
	}
	if n.isCutOff {
		return nil, reason.PartitionUnavailable
	}
	return ofPlatform, nil
}

func (n *cutOffNode) callAsSystem() *call { return &call{Service: n.Service, caller: actors.System} }

func TestACheckThatOutlastsASilenceDoesNotGoByTheOldAdministrators(t *testing.T) {
	n := afterUnheardDismissal(t)
	n.whileFindingLogin = func() {
		n.isCutOff = false
		if err := n.apps.Renew(t.Context(), record.DefaultApp); err != nil {
			t.Fatal(err)
		}
	}
	_, err := checkAccess(t.Context(), n.callAsSystem(),
		&v1.CheckAccessRequest{WorkspaceId: someWorkspace, Login: "admin"})
	if n.told == nil || n.told.PlatformAdmins[adminProfile] != 0 {
		t.Errorf("the workspace was told %v, and the check ended with %v", n.told, err)
	}
}

func TestAnAdministratorsInviteIsNotAnsweredWhileThePlatformIsSilent(t *testing.T) {
	n := afterUnheardDismissal(t)
	accept := func(inviter uint64) error {
		facts := &record.Facts{Inviter: &record.LoginState{Person: &record.Person{ProfileId: inviter}}}
		_, err := askAccess[*v1.AcceptInviteResponse](t.Context(), n.callAsSystem(),
			&v1.AcceptInviteRequest{WorkspaceId: someWorkspace}, "", facts)
		return err
	}
	if err := accept(adminProfile); !errors.Is(err, reason.PartitionUnavailable) {
		t.Errorf("the workspace was told %v, and the call ended with %v", n.told, err)
	}
	if err := accept(adminProfile + 1); !errors.Is(err, rules.ErrNoWorkspace) {
		t.Errorf("another's invite did not reach its workspace: %v", err)
	}
}
