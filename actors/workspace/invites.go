package workspace

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const inviteLifetime = 7 * 24 * time.Hour

const (
	pending   = v1.InviteState_INVITE_STATE_PENDING
	accepted  = v1.InviteState_INVITE_STATE_ACCEPTED
	declined  = v1.InviteState_INVITE_STATE_DECLINED
	cancelled = v1.InviteState_INVITE_STATE_CANCELLED
	expired   = v1.InviteState_INVITE_STATE_EXPIRED
)

// ErrNoInvite is what a wrong code gets, whether or not the workspace exists.
var ErrNoInvite = reason.InviteNotFound.Errorf(
	"you have no invite with this code to this workspace: check both, and that you are signed in as the invited login")

func errNotPending(state v1.InviteState) error {
	return reason.InviteNotPending.Errorf("the invite is %s: it takes a new one to join",
		strings.ToLower(strings.TrimPrefix(state.String(), "INVITE_STATE_")))
}

func (w *workspace) inviteOf(login string) *record.StoredInvite {
	if named := rules.InvitesByLogin.Get(w.tx, rules.Text(login)); named != nil {
		return rules.Invites.Get(w.tx, rules.Number(named.Id))
	}
	return nil
}

// stateOf is the state as it is now: time passes, and the system ACL changes, without a commit here.
func (w *workspace) stateOf(stored *record.StoredInvite) v1.InviteState {
	switch invite := stored.Invite; {
	case invite.State != pending:
		return invite.State
	case w.tx.HasPassed(invite.ExpiresAt) || w.tx.HasPassed(invite.GuestExpiresAt):
		return expired
	case w.checkInviter(stored) != nil:
		return cancelled
	}
	return pending
}

// checkInviter returns why an invite's sender could not send it now, or nil.
func (w *workspace) checkInviter(stored *record.StoredInvite) error {
	held := w.rightsAt(administrator)
	if inviter := stored.Inviter.ProfileId; inviter != 0 {
		evaluating := w
		// A new appointment revives nothing.
		if stored.Appointment != 0 && stored.Appointment != w.appointmentOf(inviter) {
			evaluating = w.withAppointment(inviter, 0)
		}
		held = evaluating.rightsOf(inviter)
	}
	if stored.Acl != w.Acl || held.level < safeAdministrator {
		return reason.LevelTooLow
	}
	return w.checkOffer(held, stored.Groups, stored.Invite.Role != v1.Role_ROLE_GUEST)
}

func inviteeOf(stored *record.StoredInvite) *record.Member {
	return &record.Member{Groups: stored.Groups, ExpiresAt: stored.Invite.GuestExpiresAt}
}

// allInvitees yields the members that pending invites would make, until the decision is spent. Their profiles are not
// known.
func (w *workspace) allInvitees(yield func(*record.Member) bool) {
	for key := range rules.PendingInvites.Scan(w.tx, "", "") {
		if stored := rules.Invites.Get(w.tx, rules.Number(key.LastNumber())); w.tx.IsSpent() ||
			(w.stateOf(stored) == pending && !yield(inviteeOf(stored))) {
			return
		}
	}
}

// namedInvitee returns the member that the request's login would be, or nil if it is not invited.
func (w *workspace) namedInvitee() *record.Member {
	if stored := w.inviteOf(w.tx.Facts.GetLogin().GetLogin()); stored != nil && w.stateOf(stored) == pending {
		return inviteeOf(stored)
	}
	return nil
}

func (w *workspace) describeInvite(stored *record.StoredInvite) *v1.Invite {
	invite := proto.CloneOf(stored.Invite)
	invite.State, invite.Groups = w.stateOf(stored), w.groupNames(without(slices.Clone(stored.Groups), stored.Acl))
	invite.WorkspaceId, invite.WorkspaceName = w.Workspace.WorkspaceId, w.Workspace.Name
	w.describeMail(invite)
	return invite
}

func inviterKey(stored *record.StoredInvite) rules.Key {
	return rules.Number(stored.Inviter.ProfileId) + rules.Number(stored.Invite.Id)
}

var inviteEvents = map[v1.InviteState]rules.EventType{
	pending: "invite-creation", accepted: "invite-acceptance", declined: "invite-refusal",
	cancelled: "invite-cancellation", expired: "invite-expiry",
}

func (w *workspace) saveInvite(stored *record.StoredInvite, state v1.InviteState) {
	invite := stored.Invite
	invite.State, invite.Audit = state, w.tx.Stamp(invite.Audit)
	rules.Invites.Put(w.tx, rules.Number(invite.Id), stored)
	if state == pending {
		rules.PendingInvites.Put(w.tx, inviterKey(stored), &record.Reference{})
	} else {
		rules.PendingInvites.Delete(w.tx, inviterKey(stored))
	}
	w.noteInvite(invite)
	w.tx.Record(inviteEvents[state], rules.Details{
		"inviteId": rules.ID(invite.Id), "login": rules.String(invite.Login),
		"role": rules.String(invite.Role.String()),
	})
}

// cancelInviteOf reports whether there was one to cancel.
func (w *workspace) cancelInviteOf(login string) bool {
	stored := w.inviteOf(login)
	isPending := stored.GetInvite().GetState() == pending && w.stateOf(stored) != expired
	if isPending {
		w.saveInvite(stored, cancelled)
	}
	return isPending
}

// reviewInvite makes a lapse final, so that an inviter who regains their level does not revive the invite.
func (w *workspace) reviewInvite(id uint64) {
	stored := rules.Invites.Get(w.tx, rules.Number(id))
	if state := w.stateOf(stored); state != pending {
		w.saveInvite(stored, state)
	}
}

func createInvite(w *workspace, request *v1.CreateInviteRequest) (*v1.CreateInviteResponse, error) {
	stored, err := w.draftInvite(request)
	if err = cmp.Or(err, w.tx.Objection()); err != nil {
		return nil, err
	}
	if earlier := w.inviteOf(request.Login); earlier != nil {
		stored.Invite.Id, stored.Invite.Audit = earlier.Invite.Id, earlier.Invite.Audit
		rules.PendingInvites.Delete(w.tx, inviterKey(earlier))
	} else {
		w.tx.Counters().Invite++
		stored.Invite.Id = w.tx.Counters().Invite
		rules.InvitesByLogin.Put(w.tx, rules.Text(request.Login), &record.Reference{Id: stored.Invite.Id})
	}
	code := w.tx.Facts.Code
	stored.Invite.Mail = v1.MailState_MAIL_STATE_NONE
	if code.ByMail {
		stored.Invite.Mail = mailPending
	}
	w.saveInvite(stored, pending)
	invite := w.describeInvite(stored)
	if code.ByMail {
		w.tx.Send(w.mailQueueOf(stored), &record.InviteMail{
			Letterhead: rules.LetterheadOf(w.tx.Facts.App), WorkspaceName: w.Workspace.Name, Invite: invite, Code: code,
		})
	}
	return &v1.CreateInviteResponse{Invite: invite, Code: code.Sealed}, nil
}

func (w *workspace) draftInvite(request *v1.CreateInviteRequest) (*record.StoredInvite, error) {
	groups, err := w.groupsFor(request.Role, "guestExpiresAt", request.GuestExpiresAt)
	switch {
	case err != nil:
		return nil, err
	case w.tx.HasPassed(request.ExpiresAt):
		return nil, fields.Field("expiresAt").Invalid("must be in the future")
	case w.isProfile():
		return nil, errProfile
	case w.member(w.tx.Facts.GetLogin().GetProfileId()) != nil:
		return nil, errAlreadyMember(request.Login)
	}
	for _, name := range request.Groups {
		group, err := w.groupID(name)
		if err != nil {
			return nil, err
		}
		groups = append(without(groups, group), group)
	}
	code := w.tx.Facts.Code
	stored := &record.StoredInvite{Groups: groups, Inviter: w.tx.Author, CodeHash: code.Hash,
		NeedsCode: code.IsRequired, Acl: w.Acl, Invite: &v1.Invite{
			Login: request.Login, Role: request.Role, GuestExpiresAt: request.GuestExpiresAt,
			ExpiresAt: cmp.Or(request.ExpiresAt, timestamppb.New(w.tx.Now.Add(inviteLifetime))),
		}}
	stored.Appointment = w.appointmentOf(stored.Inviter.ProfileId)
	if slices.Contains(groups, w.Acl) {
		stored.Invite.Role = v1.Role_ROLE_ADMIN
	}
	return stored, w.checkInviter(stored)
}

func (w *workspace) inviteByID(id uint64) (*record.StoredInvite, error) {
	if stored := rules.Invites.Get(w.tx, rules.Number(id)); stored != nil {
		return stored, nil
	}
	return nil, reason.InviteNotFound.Errorf("this workspace has no invite %d", id)
}

func getInvite(w *workspace, request *v1.GetInviteRequest) (*v1.GetInviteResponse, error) {
	stored, err := w.inviteByID(request.InviteId)
	if err != nil {
		return nil, err
	}
	return &v1.GetInviteResponse{Invite: w.describeInvite(stored)}, nil
}

func cancelInvite(w *workspace, request *v1.CancelInviteRequest) (*v1.CancelInviteResponse, error) {
	stored, err := w.inviteByID(request.InviteId)
	switch {
	case err != nil:
		return nil, err
	case stored.Invite.State != pending || w.stateOf(stored) == expired:
		return nil, errNotPending(w.stateOf(stored))
	}
	w.saveInvite(stored, cancelled)
	return &v1.CancelInviteResponse{}, nil
}

func listInvites(w *workspace, request *v1.ListInvitesRequest) (*v1.ListInvitesResponse, error) {
	page, next, err := rules.PageWithin(w.tx, request,
		rules.Select(rules.Invites.All(w.tx), func(stored *record.StoredInvite) (*v1.Invite, bool) {
			return w.describeInvite(stored), true
		}))
	return &v1.ListInvitesResponse{Invites: page, NextPageToken: next}, err
}
