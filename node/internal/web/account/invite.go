package account

import (
	"errors"
	"net/http"
	"strconv"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/service"
)

var endedInvites = map[v1.InviteState]string{
	v1.InviteState_INVITE_STATE_EXPIRED:   "This invite has expired",
	v1.InviteState_INVITE_STATE_CANCELLED: "This invite has been withdrawn",
	v1.InviteState_INVITE_STATE_DECLINED:  "This invite has been declined",
}

func (r *request) invite() card {
	workspace, _ := strconv.ParseUint(r.link.Get("workspace"), 10, 64) // 0 has no invites.
	found, err := r.service.PreviewInvite(r.ctx, workspace, r.link.Get("login"), r.link.Get("code"))
	switch {
	case errors.Is(err, reason.InviteNotFound), errors.Is(err, reason.WorkspaceNotActive):
		return card{Title: spentLink, status: http.StatusGone, Text: "A newer invite may have replaced it, or the workspace may have closed. " +
			"Use the link in the latest mail, or ask the person who has invited you for a new invite."}
	case err != nil:
		return r.refused(card{Title: "Your invite"}, err)
	}
	_ = r.useApp(found.App)
	switch state := found.Invite.State; {
	case state == v1.InviteState_INVITE_STATE_ACCEPTED:
		return r.done("This invite has been accepted", "Sign in to the app to see the workspace.")
	case state != v1.InviteState_INVITE_STATE_PENDING:
		return card{Title: endedInvites[state], Text: "If you want to join, ask the person who has invited you for a new invite.", status: http.StatusGone}
	}
	shown := r.offerInvite(found)
	switch {
	case !r.isPressed || shown.Form == nil:
		return shown
	case r.form.Get("do") == "forgot":
		return r.sendReset(shown, found.Invite.Login)
	}
	return r.answerInvite(shown, found)
}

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
	shown := card{Title: "You are invited", Facts: []fact{{"Workspace", invite.WorkspaceName}, {"Invited by", inviter}, {"Role", role}}}
	switch exists := found.Invitee.Person != nil; {
	case exists && found.Invitee.HasPassword:
		shown.Text = "Enter your password to accept or decline."
		shown.Form = &form{Login: invite.Login, AsksPassword: true, Submit: "Accept the invite", MayDecline: true, MayReset: r.mayReset()}
	case exists:
		shown.Text = "Your login has no password. Sign in to the app as you usually do, and accept the invite there."
		shown.Facts = append(shown.Facts, fact{"Workspace id", r.link.Get("workspace")}, fact{"Code", r.link.Get("code")})
		shown.Onward = r.appAddress()
	case r.app.GetSignUp() == v1.SignUp_SIGN_UP_SYSTEM_ONLY:
		shown.Text = "You need a login first. Ask the people who run the app to create one for " + invite.Login + ", and then open this link again."
	default:
		shown.Text = "You have no login here yet. Choose a password to sign up."
		shown.Form = &form{
			Login: invite.Login, FirstName: r.form.Get("first"), LastName: r.form.Get("last"), AsksName: true, AsksNewPassword: true, Submit: "Sign up and accept",
		}
	}
	return shown
}

func (r *request) answerInvite(shown card, found service.Invitation) card {
	app, login, password, isNew := found.App, found.Invite.Login, r.form.Get("password"), found.Invitee.Person == nil
	if isNew {
		signUp := &v1.CreateLoginRequest{App: app, Login: login, Password: password, FirstName: shown.Form.FirstName, LastName: shown.Form.LastName, Wait: true}
		if err := r.call("", signUp); err != nil {
			return r.refused(shown, err)
		}
	}
	signed, err := service.Invoke[*v1.SignInResponse](r.ctx, r.service, "", &v1.SignInRequest{App: app, Login: login, Password: password})
	if errors.Is(err, reason.AddressNotVerified) {
		if err = nil; !isNew { // Signing up has sent one.
			err = r.call("", &v1.SendVerificationRequest{App: app, Login: login})
		}
		if err == nil {
			return card{Title: "Check your mail", Text: "We have sent you a link that verifies your address. Follow it, and then open this invite again."}
		}
	}
	if err != nil {
		return r.refused(shown, err)
	}
	var outcome card
	if workspace, code := found.Invite.WorkspaceId, r.link.Get("code"); r.form.Get("do") == "decline" {
		err = r.call(signed.Token, &v1.DeclineInviteRequest{WorkspaceId: workspace, Code: code})
		outcome = card{Title: "You have declined the invite", Text: "You can close this page."}
	} else {
		err = r.call(signed.Token, &v1.AcceptInviteRequest{WorkspaceId: workspace, Code: code})
		outcome = r.done("You have joined", "Sign in to the app to see the workspace.")
	}
	if err != nil {
		return r.refused(shown, err)
	}
	outcome.Facts = shown.Facts[:1]
	return outcome
}
