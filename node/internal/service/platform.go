package service

import (
	"context"
	"slices"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/cache"
)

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
	level, err := s.platformLevels.Get(ctx, platformQuestion{view, profile})
	return level.held, err
}

// platformQuestion asks what a login holds on its app's system ACL.
type platformQuestion struct {
	view    *appView
	profile uint64
}

type platformLevel struct {
	held *record.PlatformStanding
	// acl is the system ACL as this node knew it before the look-up.
	acl *record.SystemAcl
}

func (s *Service) readPlatformLevel(ctx context.Context, of platformQuestion, _ platformLevel) (platformLevel, error) {
	held, err := actors.Read[*record.PlatformStanding](share.WithPayer(ctx, share.Payer(of.profile)), s.Actors,
		of.view.platform(), &record.FindPlatformStanding{ProfileId: of.profile})
	return platformLevel{held, of.view.acl}, err
}

func isOfSameACL(of platformQuestion, known platformLevel, _ cache.Moment) bool {
	return known.acl == of.view.acl
}

var errPlatformSilent = reason.PartitionUnavailable.Errorf(
	"the call depends on a platform administrator, and the partition of the system ACL has no leader that answers: " +
		"retry shortly")

// knownAdmins returns the epochs of the platform administrators in a view, by profile id. It asks anew if the login in
// question is one of them and the view is too old to be sure of that.
func (s *Service) knownAdmins(ctx context.Context, view *appView, about *record.Person) (map[uint64]uint64, error) {
	if view.acl.Appointments[about.GetProfileId()] != 0 && s.clock.Age(view.asked) >= cacheLifetime {
		return s.presentAdmins(ctx, view, about)
	}
	return view.acl.Appointments, nil
}

// presentAdmins asks the platform workspace. While that is silent, it returns the administrators last known,
// but refuses if the login in question is one of them.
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
