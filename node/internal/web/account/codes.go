package account

import (
	"cmp"
	"errors"
	"net/http"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const spentLink = "This link no longer works"

// isSecondClick reports whether the very call that a form makes is the one that has used its code up.
func (r *request) isSecondClick(use proto.Message) bool {
	return r.form.Has("password") && !r.form.Has("do") && r.callOnce(use) == nil
}

func (r *request) verified() card {
	return r.done("Your address is verified",
		"You can now sign in with it. If you were on your way to accepting an invite, open its link again.")
}

func (r *request) passwordSet() card {
	return r.done("Your password is set", "You can now sign in with it.")
}

func (r *request) verify() card {
	code := r.link.Get("code")
	use := &v1.VerifyAddressRequest{Code: code, Password: r.form.Get("password")}
	login, err := r.service.PreviewCode(r.ctx, record.Purpose_PURPOSE_VERIFY, code)
	if errors.Is(err, reason.CodeInvalid) {
		if r.isSecondClick(use) {
			return r.verified()
		}
		return r.offerVerification()
	}
	shown := card{Title: "Verify your address"}
	if err != nil {
		return r.refused(shown, err)
	}
	if _ = r.useApp(login.App); !login.HasPassword {
		shown.Text = "Your login has no password. Sign in to the app as you usually do, and enter this code there."
		shown.Facts, shown.Onward = []fact{{"Code", code}}, r.appAddress()
		return shown
	}
	shown.Text = "Enter your password, to show that this login is yours. If you have not signed up, " +
		"someone else has used your address: close this page."
	isRename := login.CodeAddress != login.Person.Login
	if isRename {
		shown.Text = "Enter your password, to make this address your login. If you have not asked for that, " +
			"close this page."
	}
	shown.Form = &form{
		Login: login.CodeAddress, AsksPassword: true, Submit: "Verify my address", MayReset: r.mayReset() && !isRename,
	}
	switch {
	case !r.isPressed:
		return shown
	case r.form.Get("do") == "forgot":
		return r.sendReset(shown, login.CodeAddress)
	}
	if err := r.callOnce(use); err != nil {
		return r.refused(shown, err)
	}
	return r.verified()
}

func (r *request) offerVerification() card {
	shown := card{Title: spentLink, status: http.StatusGone,
		Text: "It has been used, or is more than a day old. If you have verified your address, just sign in. " +
			"Otherwise, ask for a new link."}
	if r.app == nil || !r.service.SendsMail {
		return shown
	}
	shown.Form = r.askWhereTo("Send a new link")
	if !r.isPressed || r.form.Has("password") {
		return shown
	}
	if err := r.call("", &v1.SendVerificationRequest{App: r.app.Name, Login: shown.Form.Login}); err != nil {
		return r.refused(shown, err)
	}
	return checkMail("If that login exists and is not verified yet",
		"a new link. To change your address, ask again in the app.")
}

func (r *request) askWhereTo(submit string) *form {
	return &form{Login: cmp.Or(r.form.Get("login"), r.link.Get("login")), AsksLogin: true, Submit: submit}
}

func (r *request) mayReset() bool { return r.app.GetSelfService() && r.service.SendsMail }

func (r *request) reset() card {
	code := r.link.Get("code")
	use := &v1.ResetPasswordRequest{Code: code, Password: r.form.Get("password")}
	login, err := r.service.PreviewCode(r.ctx, record.Purpose_PURPOSE_RESET, code)
	if errors.Is(err, reason.CodeInvalid) {
		if r.isSecondClick(use) {
			return r.passwordSet()
		}
		return r.offerReset()
	}
	shown := card{Title: "Choose a new password"}
	if err != nil {
		return r.refused(shown, err)
	}
	_ = r.useApp(login.App)
	shown.Text, shown.Form = "This signs you out everywhere.", &form{
		Login: login.Person.Login, AsksNewPassword: true, Submit: "Set my password",
	}
	if !r.isPressed {
		return shown
	}
	if err := r.callOnce(use); err != nil {
		return r.refused(shown, err)
	}
	return r.passwordSet()
}

// offerReset is also the page for a forgotten password, which has no code.
func (r *request) offerReset() card {
	shown := card{Title: spentLink, Text: "It has been used, or is more than an hour old. ", status: http.StatusGone}
	if !r.link.Has("code") {
		shown = card{Title: "Reset your password"}
	}
	if !r.mayReset() {
		shown.Text += "Ask the people who run the app for a link with which to choose a new password."
		return shown
	}
	shown.Text += "We can mail you a link with which to choose a new password."
	shown.Form = r.askWhereTo("Send a link")
	if !r.isPressed || r.form.Has("password") {
		return shown
	}
	return r.sendReset(shown, shown.Form.Login)
}

func (r *request) sendReset(from card, login string) card {
	if err := r.call("", &v1.SendPasswordResetRequest{App: r.app.GetName(), Login: login}); err != nil {
		return r.refused(from, err)
	}
	return checkMail("If that login exists and can be reset",
		"a link with which to choose a new password. It lasts an hour.")
}
