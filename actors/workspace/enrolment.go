package workspace

import (
	"cmp"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

func mayEnrol(w *workspace, request *record.MayEnrol) (*record.Allowed, error) {
	if request.App != w.Workspace.App {
		return nil, rules.ErrNoWorkspace
	}
	if err := w.checkEnrolment(w.tx.Caller); err != nil {
		return nil, err
	}
	if limit := w.tx.Caller.Quotas.GetMembersPerWorkspace(); limit > 0 &&
		w.hasSeatsTaken(max(limit, limit+w.countExpiredGuests())) {
		return nil, membersPerWorkspace.exceeded(limit)
	}
	return &record.Allowed{}, nil
}

func (w *workspace) checkEnrolment(sponsor *record.Caller) error {
	switch held, _ := w.callerAccess(sponsor); {
	case w.status() != active:
		return errNotActive
	case w.isProfile():
		return errProfile
	default:
		return cmp.Or(w.admit(sponsor, requirement{level: safeAdministrator}),
			w.checkOffer(w.rightsAt(held), nil, true))
	}
}

// enrol adds a login that was created with this workspace as its preferred one, if its sponsor still may.
func enrol(w *workspace, _ rules.WorkspaceID, message *record.Enrol) {
	w.acting = message.Sponsor
	profile := message.Person.ProfileId
	if w.checkEnrolment(message.Sponsor) == nil && w.member(profile) == nil && w.checkSeatFor(profile) == nil {
		w.join(&record.Member{Person: message.Person})
	}
}
