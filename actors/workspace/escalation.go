package workspace

import (
	"cmp"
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

var errTooManyToJudge = reason.TooLarge.Errorf(
	"this could lift or lower more members and invitees than can be checked against your level in one call: ask someone with level %d", administrator)

// checkShift refuses to lift someone above the caller, or to lower or remove someone who holds more.
func checkShift(held, from, to level, isRemoved bool) error {
	if from > held && (to < from || isRemoved) {
		return reason.LevelTooLow.Errorf("this would lower or remove someone with level %d, and you have only %d: ask someone who holds that much", from, held)
	}
	return checkLift(held, from, to)
}

// changeAccessOf makes a change that affects one login, if the caller may, with all that follows from their new level.
func (w *workspace) changeAccessOf(profile uint64, change func()) error {
	held, before, wasMember := w.callerLevel(), w.levelOf(profile), w.member(profile) != nil
	invitee := w.namedInvitee()
	asInvited := w.evaluate(profile, invitee).level
	change()
	err := checkShift(held, before, w.levelOf(profile), wasMember && w.member(profile) == nil)
	if invitee != nil {
		err = cmp.Or(checkLift(held, asInvited, w.evaluate(profile, invitee).level), err)
	}
	if err == nil {
		w.followLevel(profile, before)
	}
	return err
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

// changeAccessFor is like changeAccessOf, for a change that leaves a grantee with some grants.
func (w *workspace) changeAccessFor(to grantee, grants []*v1.Grant, change func()) error {
	if to.sort == aLogin {
		return w.changeAccessOf(to.id, change)
	}
	before, after := w.summaryOf(to), summarize(grants)
	// A level that the change alters is at most this, before and after. So most changes need look at nobody.
	var reach level
	switch {
	case before.ceiling.level != after.ceiling.level:
		reach = administrator
	case before.best.level != after.best.level:
		reach = max(before.best.level, after.best.level)
	}
	if held := w.callerLevel(); reach > held {
		if err := w.checkAllOf(to, after, held); err != nil {
			return err
		}
	}
	if change(); reach >= safeAdministrator {
		w.reviewAllInvites()
	}
	if to.sort == platformAdmins && reach > 0 { // The others are members, who never fall below viewer.
		w.startBackgroundTask(record.Chore_TASK_REVIEW_PREFERENCES, "")
	}
	return nil
}

// checkAllOf judges everyone who is part of a grantee as if it had other grants. The invited count as the members that they would be.
func (w *workspace) checkAllOf(to grantee, after summary, held level) error {
	changed := *w
	changed.summaries = map[grantee]summary{to: after}
	for invitee := range w.allInvitees {
		if err := checkLift(held, w.evaluate(0, invitee).level, changed.evaluate(0, invitee).level); err != nil {
			return err
		}
	}
	for profile, member := range w.partOf(to) {
		if err := checkShift(held, w.evaluate(profile, member).level, changed.evaluate(profile, member).level, false); err != nil {
			return err
		}
		if w.tx.IsSpent() {
			break
		}
	}
	if w.tx.IsSpent() {
		return errTooManyToJudge
	}
	return nil
}

// A platform administrator who is yet to be appointed. No profile has this id.
const futureAdmin = math.MaxUint64

// partOf yields the profile ids of a grantee, each with its member or nil.
func (w *workspace) partOf(to grantee) iter.Seq2[uint64, *record.Member] {
	return func(yield func(uint64, *record.Member) bool) {
		list := members.All(w.tx)
		switch {
		case to.sort == aGroup:
			list = w.membersOf(to.id)
		case to.sort == platformAdmins && w.isPlatform():
			list = w.membersOf(w.Acl)
		case to.sort == platformAdmins:
			for _, profile := range append(slices.Sorted(maps.Keys(w.appointments)), futureAdmin) {
				if !yield(profile, w.member(profile)) {
					return
				}
			}
			return
		}
		for key, member := range list("") {
			if !w.tx.HasPassed(member.ExpiresAt) && !yield(key.LastNumber(), member) {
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
	var offered level
	if joining {
		offered = w.summaryOf(grantee{sort: allMembers}).best.level
	}
	for _, group := range groups {
		offered = max(offered, w.summaryOf(grantee{aGroup, group}).best.level)
	}
	return checkLift(held, 0, offered)
}
