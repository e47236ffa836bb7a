package workspace

import (
	"iter"
	"maps"
	"math"
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func errLifts(held, to level) error {
	return reason.LevelTooLow.Errorf("this would give someone level %d, and you have only %d: ask someone who holds that much", to, held)
}

func checkLift(held, from, to level) error {
	if to > from && to > held {
		return errLifts(held, to)
	}
	return nil
}

// guard makes a change of access, unless it lifts one of the affected above the caller or lowers one who holds more.
// The invited count as the members that they would be. Nobody is looked at for a caller whom nobody can exceed.
func (w *workspace) guard(affected iter.Seq[uint64], invited iter.Seq2[uint64, *record.Member], change func()) error {
	held := w.callerLevel()
	if held == administrator {
		change()
		return nil
	}
	type priorAccess struct {
		profile  uint64
		level    level
		isMember bool
	}
	var before []priorAccess
	for profile := range affected {
		before = append(before, priorAccess{profile, w.levelOf(profile), w.member(profile) != nil})
	}
	var checks []func() error
	for profile, invitee := range invited {
		was := w.evaluate(profile, invitee).level
		checks = append(checks, func() error { return checkLift(held, was, w.evaluate(profile, invitee).level) })
	}
	change()
	for _, check := range checks {
		if err := check(); err != nil {
			return err
		}
	}
	for _, was := range before {
		now := w.levelOf(was.profile)
		if err := checkLift(held, was.level, now); err != nil {
			return err
		}
		if was.level > held && (now < was.level || (was.isMember && w.member(was.profile) == nil)) {
			return reason.LevelTooLow.Errorf("this would lower or remove someone with level %d, and you have only %d: ask someone who holds that much", was.level, held)
		}
	}
	return nil
}

// changeAccessOf is guard for a change that affects one login, with all that follows from their new level.
func (w *workspace) changeAccessOf(profile uint64, change func()) error {
	before := w.levelOf(profile)
	if err := w.guard(slices.Values([]uint64{profile}), w.namedInvitee(profile), change); err != nil {
		return err
	}
	w.followLevel(profile, before)
	return nil
}

// followLevel takes back what a login's level no longer bears: its preference, and the invites that it has sent.
func (w *workspace) followLevel(profile uint64, before level) {
	now := w.levelOf(profile)
	if now < viewer {
		w.endPreference(profile)
	} else {
		w.noteAppointment(profile)
	}
	if now < before && before >= safeAdministrator {
		w.startBackgroundTask(record.Chore_TASK_REVIEW_INVITES, rules.Number(profile))
	}
}

// changeAccessFor is like changeAccessOf, for all who are part of a grantee.
func (w *workspace) changeAccessFor(to grantee, change func()) error {
	if to.sort == aLogin {
		return w.changeAccessOf(to.id, change)
	}
	if err := w.guard(w.partOf(to), w.allInvitees, change); err != nil {
		return err
	}
	w.startBackgroundTask(record.Chore_TASK_REVIEW_INVITES, "")
	if to.sort == platformAdmins { // The others are members, who never fall below viewer.
		w.startBackgroundTask(record.Chore_TASK_REVIEW_PREFERENCES, "")
	}
	return nil
}

// A platform administrator who is yet to be appointed. No profile has this id.
const futureAdmin = math.MaxUint64

func (w *workspace) partOf(to grantee) iter.Seq[uint64] {
	switch {
	case to.sort == aGroup:
		return w.profilesIn(to.id)
	case to.sort == platformAdmins && w.isPlatform():
		return w.profilesIn(w.Acl)
	case to.sort == platformAdmins:
		return slices.Values(append(slices.Collect(maps.Keys(w.appointments)), futureAdmin))
	}
	return func(yield func(uint64) bool) {
		for key := range members.Scan(w.tx, "", "") {
			if !yield(key.LastNumber()) {
				return
			}
		}
	}
}

// checkExpiry refuses to bring a member's end nearer if that frees them of a ceiling, since it takes no further call.
func (w *workspace) checkExpiry(member *record.Member, expiry *timestamppb.Timestamp) error {
	profile := member.Person.ProfileId
	if expiry == nil || w.appointmentOf(profile) == 0 || (member.ExpiresAt != nil && !expiry.AsTime().Before(member.ExpiresAt.AsTime())) {
		return nil
	}
	return checkLift(w.callerLevel(), w.levelOf(profile), min(w.evaluate(profile, nil).level, w.evaluate(futureAdmin, nil).level))
}

// checkOffer refuses to bring anyone into groups that are granted more than is held, even if a ceiling hides it for now.
func (w *workspace) checkOffer(held level, groups []uint64, joining bool) error {
	if held == administrator || w.isZone() {
		return nil
	}
	var offered []*v1.Grant
	if joining {
		offered = w.grantsTo(grantee{sort: allMembers})
	}
	for _, group := range groups {
		offered = append(offered, w.grantsTo(grantee{aGroup, group})...)
	}
	for _, grant := range offered {
		if granted := level(grant.GetLevel()); !grant.Deny && granted > held {
			return errLifts(held, granted)
		}
	}
	return nil
}
