package service

import (
	"context"
	"fmt"
	"slices"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// platformLevels remembers for a moment what the holders have on system ACLs, by profile id.
type platformLevels = lru.Cache[uint64, platformLevel]

type platformLevel struct {
	*record.PlatformStanding
	asked moment
	// acl is the one that was known before.
	acl *record.SystemAcl
}

func newPlatformLevels() *platformLevels {
	cache, _ := lru.New[uint64, platformLevel](rememberedLoginStatuses / 2) // It fails only for a size below 1.
	return cache
}

var nothingOnPlatform = new(record.PlatformStanding)

func (v *appView) mayHold(profile uint64) bool {
	_, isListed := slices.BinarySearch(v.acl.Holders, profile)
	return isListed || v.acl.IsCrowded
}

// platformLevelOf needs the platform workspace only for a login that holds something there. The result must not be
// changed.
func (s *Service) platformLevelOf(
	ctx context.Context, view *appView, profile uint64,
) (*record.PlatformStanding, error) {
	if !view.mayHold(profile) {
		return nothingOnPlatform, nil
	}
	if known, is := s.platformLevels.Get(profile); is && known.acl == view.acl && s.isRecent(known.asked) {
		return known.PlatformStanding, nil
	}
	return lookUpOnce(ctx, s, fmt.Sprintf("platform %d %p", profile, view.acl),
		func(ctx context.Context) (*record.PlatformStanding, error) {
			asked, ctx := s.moment(), share.WithPayer(ctx, share.Payer(profile))
			held, err := actors.Read[*record.PlatformStanding](ctx, s.Actors, view.platform(),
				&record.FindPlatformStanding{ProfileId: profile})
			if err == nil {
				s.platformLevels.Add(profile, platformLevel{held, asked, view.acl})
			}
			return held, err
		})
}

var errPlatformSilent = reason.PartitionUnavailable.Errorf(
	"the call depends on a platform administrator, and the partition of the system ACL has no leader that answers: " +
		"retry shortly")

// knownAdmins returns the appointments in a view, unless a login's own is among them and may be out of date.
func (s *Service) knownAdmins(ctx context.Context, view *appView, about *record.Person) (map[uint64]uint64, error) {
	if view.acl.Appointments[about.GetProfileId()] != 0 && !s.isRecent(view.asked) {
		return s.presentAdmins(ctx, view, about)
	}
	return view.acl.Appointments, nil
}

// presentAdmins asks the platform workspace. While that is silent it returns the last ones known, unless the login is
// one.
func (s *Service) presentAdmins(ctx context.Context, view *appView, about *record.Person) (map[uint64]uint64, error) {
	if last := s.silentView(view.app.Name); last != nil {
		if last.acl.Appointments[about.GetProfileId()] != 0 {
			return nil, errPlatformSilent
		}
		return last.acl.Appointments, nil
	}
	admins, err := actors.Read[*record.PlatformAdmins](ctx, s.Actors, view.platform(), &record.FindPlatformAdmins{})
	return admins.GetAppointments(), err
}
