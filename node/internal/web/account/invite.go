package account

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/service"
)

const askForAnother = "ask an administrator of the workspace for a new invite."

func (r *request) isDeclining() bool { return r.form.Get("do") == "decline" }

// isFormat2 reports whether a node may answer that takes no code alone for declining, and does not say who is a member.
func (r *request) isFormat2() bool { return r.service.Format() < record.Format3 }

func (r *request) previewInvite() (service.Invitation, error) {
	workspace, _ := strconv.ParseUint(r.link.Get("workspace"), 10, 64) // 0 has no invites.
	return r.service.PreviewInvite(r.ctx, workspace, r.link.Get("login"), r.link.Get("code"))
}

func (r *request) invite() card {
	found, err := r.previewInvite()
	switch {
	case errors.Is(err, reason.InviteNotFound):
		return card{Title: spentLink, status: http.StatusGone,
			Text: "A newer invite may have replaced it, or the workspace may be gone. " +
				"Use the link in the latest mail, or " + askForAnother}
	case errors.Is(err, reason.WorkspaceNotActive):
		return card{Title: "This workspace is closed", status: http.StatusGone, Text: "Nobody can join it now. " +
			"Ask the person who has invited you."}
	case err != nil:
		return r.refused(card{Title: "Your invite"}, err)
	}
	_ = r.useApp(found.App)
	if found.Invite.State != v1.InviteState_INVITE_STATE_PENDING {
		return r.endedInvite(found)
	}
	shown := r.offerInvite(found)
	switch {
	case !r.isPressed || (shown.Form == nil && !r.isDeclining()):
		return shown
	case r.form.Get("do") == "forgot":
		return r.sendReset(shown, found.Invite.Login)
	}
	outcome, err := r.answerInvite(found)
	if err != nil {
		return r.inviteRefused(shown, found, err)
	}
	outcome.Facts = shown.Facts[:1]
	return outcome
}

// inviteRefused shows the invite as it is now: a first click may have answered it, or a sign-up may have succeeded.
func (r *request) inviteRefused(shown card, before service.Invitation, refusal error) card {
	found, err := r.previewInvite()
	switch {
	case err != nil:
		return r.refused(shown, refusal)
	case found.Invite.State != v1.InviteState_INVITE_STATE_PENDING:
		return r.endedInvite(found)
	}
	shown = r.offerInvite(found)
	if before.Invitee.Person == nil && found.Invitee.Person != nil {
		shown.Text = "Your login exists now, but has not joined. " + shown.Text
	}
	return r.refused(shown, refusal)
}

func (r *request) endedInvite(found service.Invitation) card {
	invite := found.Invite
	ended := card{status: http.StatusGone, Text: "If you want to join, " + askForAnother}
	switch state := invite.State; {
	case state == v1.InviteState_INVITE_STATE_ACCEPTED && (found.IsMember || r.isFormat2()):
		ended = r.done("This invite has been accepted", "Sign in to the app to see the workspace.")
	case found.IsMember:
		ended = r.done("You are a member already",
			"You do not need this invite. Sign in to the app to see the workspace.")
	case state == v1.InviteState_INVITE_STATE_ACCEPTED:
		ended.Title, ended.Text = "This invite has been used",
			"The membership that it gave has ended. To join again, "+askForAnother
	case state == v1.InviteState_INVITE_STATE_DECLINED && r.isDeclining():
		ended = declinedInvite
	case state == v1.InviteState_INVITE_STATE_DECLINED:
		ended.Title, ended.Text = "This invite has been declined", "If you have changed your mind, "+askForAnother
	case state == v1.InviteState_INVITE_STATE_EXPIRED:
		ended.Title, ended.Text = "This invite has expired", "It was not accepted in time. "+ended.Text
	default:
		ended.Title = "This invite has been withdrawn"
	}
	ended.Facts = []fact{{"Workspace", invite.WorkspaceName}}
	return ended
}

var declinedInvite = card{Title: "You have declined the invite", Text: "You can close this page."}

func (r *request) offerInvite(found service.Invitation) card {
	invite := found.Invite
	role, inviter := "Member", invite.Audit.UpdatedBy
	switch invite.Role {
	case v1.Role_ROLE_ADMIN:
		role = "Administrator"
	case v1.Role_ROLE_GUEST:
		role = "Guest, until " + invite.GuestExpiresAt.AsTime().Format("2 January 2006")
	}
	if invite.Audit.UpdatedById == 0 {
		inviter = "The operator"
	}
	shown := card{Title: "You are invited", Facts: []fact{
		{"Workspace", invite.WorkspaceName}, {"Invited by", inviter}, {"Role", role},
	}}
	switch exists := found.Invitee.Person != nil; {
	case exists && found.Invitee.HasPassword:
		shown.Text = "Enter your password to accept or decline."
		shown.Form = &form{
			Login: invite.Login, AsksPassword: true, Submit: "Accept the invite", MayDecline: true,
			MayReset: r.mayReset(),
		}
	case exists:
		shown.Text = "Your login has no password. Sign in to the app as you usually do, and accept the invite there."
		shown.Facts = append(shown.Facts, fact{"Workspace id", r.link.Get("workspace")},
			fact{"Code", r.link.Get("code")})
		shown.Onward, shown.MayOnlyDecline = r.appAddress(), !r.isFormat2()
	case r.app.GetSignUp() == v1.SignUp_SIGN_UP_SYSTEM_ONLY:
		shown.Text = "You need a login first. Ask the people who run the app to create one for " + invite.Login +
			", and then open this link again."
		shown.MayOnlyDecline = !r.isFormat2()
	default:
		shown.Text = "You have no login here yet. Choose a password to sign up."
		shown.Form = &form{
			Login: invite.Login, FirstName: r.form.Get("first"), LastName: r.form.Get("last"),
			AsksName: true, AsksNewPassword: true, Submit: "Sign up and accept", MayDecline: !r.isFormat2(),
		}
	}
	return shown
}

func (r *request) answerInvite(found service.Invitation) (card, error) {
	if r.isDeclining() {
		return declinedInvite, r.decline(found)
	}
	// Room is checked first, so that nobody signs up or verifies an address for nothing.
	if err := r.service.CheckRoom(r.ctx, found); err != nil {
		return card{}, err
	}
	app, login := found.App, found.Invite.Login
	isNew := found.Invitee.Person.GetProfileId() == 0 // A first click may still be creating it.
	if isNew {
		err := r.callOnce(&v1.CreateLoginRequest{
			App: app, Login: login, Password: r.form.Get("password"), FirstName: r.form.Get("first"),
			LastName: r.form.Get("last"), Wait: true,
		})
		if err != nil {
			return card{}, err
		}
	}
	token, err := r.signIn(found)
	if errors.Is(err, reason.AddressNotVerified) {
		mailed := checkMail("Since your address is not verified yet",
			"a link. Follow that, and then open this invite again.")
		if isNew { // Signing up has asked for one.
			return mailed, nil
		}
		return mailed, r.call("", &v1.SendVerificationRequest{App: app, Login: login})
	}
	if err == nil {
		err = r.call(token, &v1.AcceptInviteRequest{WorkspaceId: found.Invite.WorkspaceId, Code: r.link.Get("code")})
	}
	return r.done("You have joined", "Sign in to the app to see the workspace."), err
}

// decline takes the code alone from someone who cannot get a token here.
func (r *request) decline(found service.Invitation) error {
	if !found.Invitee.HasPassword {
		return r.service.DeclineWithCode(r.ctx, found)
	}
	switch token, err := r.signIn(found); {
	case errors.Is(err, reason.AddressNotVerified) && !r.isFormat2():
		return r.service.DeclineWithCode(r.ctx, found)
	case err != nil:
		return err
	default:
		return r.call(token, &v1.DeclineInviteRequest{WorkspaceId: found.Invite.WorkspaceId, Code: r.link.Get("code")})
	}
}

func (r *request) signIn(found service.Invitation) (token string, _ error) {
	request := &v1.SignInRequest{App: found.App, Login: found.Invite.Login, Password: r.form.Get("password")}
	signed, err := service.Invoke[*v1.SignInResponse](r.ctx, r.service, "", request)
	return signed.GetToken(), err
}
