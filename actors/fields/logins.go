package fields

import (
	"cmp"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (c cleaner) registryRequest(request proto.Message) error {
	switch r := request.(type) {
	case *v1.CreateLoginRequest:
		checkApp := c.app
		if r.App == "" && r.PreferredWorkspaceId != 0 { // The app is that workspace's.
			checkApp = func(Field, *string) error { return nil }
		}
		return cmp.Or(checkApp("app", &r.App), newLogin("login", &r.Login), c.firstPassword(r), subjectKind(r),
			short("firstName", r.FirstName), short("lastName", r.LastName))
	case *v1.GetLoginRequest:
		return c.ownLogin(&r.App, &r.Login)
	case *v1.ListLoginsRequest:
		return cmp.Or(c.app("app", &r.App), prefix(&r.Prefix))
	case *v1.SignInRequest:
		triedPassword(&r.Password)
		return cmp.Or(c.app("app", &r.App), login("login", &r.Login))
	case *v1.IssueTokenRequest:
		return cmp.Or(c.app("app", &r.App), login("login", &r.Login))
	case *v1.ChangePasswordRequest:
		triedPassword(&r.OldPassword)
		return newPassword("newPassword", &r.NewPassword)
	case *v1.SetPasswordRequest:
		return cmp.Or(c.app("app", &r.App), login("login", &r.Login), newPassword("password", &r.Password))
	case *v1.RenameLoginRequest:
		triedPassword(&r.Password)
		return cmp.Or(c.ownLogin(&r.App, &r.Login), newLogin("newLogin", &r.NewLogin), c.ownPassword(r.Password))
	}
	return cmp.Or(c.sessionRequest(request), c.codeRequest(request))
}

func (c cleaner) sessionRequest(request proto.Message) error {
	switch r := request.(type) {
	case *v1.RefreshSessionRequest:
		r.RefreshToken = strings.TrimSpace(r.RefreshToken)
		if r.RefreshToken == "" {
			return Field("refreshToken").Invalid("is required")
		}
	case *v1.SignOutRequest:
		if r.Login != "" || r.App != "" {
			return c.ownLogin(&r.App, &r.Login)
		}
	case *v1.ListSessionsRequest:
		return c.ownLogin(&r.App, &r.Login)
	case *v1.EndSessionRequest:
		return cmp.Or(required("sessionId", r.SessionId), c.ownLogin(&r.App, &r.Login))
	case *v1.ListIdentitiesRequest:
		return c.ownLogin(&r.App, &r.Login)
	case *v1.RemoveIdentityRequest:
		return cmp.Or(required("identityId", r.IdentityId), c.ownLogin(&r.App, &r.Login))
	}
	return nil
}

func (c cleaner) codeRequest(request proto.Message) error {
	switch r := request.(type) {
	case *v1.SendVerificationRequest:
		if r.Login == "" && !c.caller.IsSystem {
			r.Login = c.caller.Person.GetLogin()
		}
		return cmp.Or(c.app("app", &r.App), login("login", &r.Login), optional(login, "newLogin", &r.NewLogin))
	case *v1.SendPasswordResetRequest:
		return cmp.Or(c.app("app", &r.App), login("login", &r.Login))
	case *v1.VerifyAddressRequest:
		triedPassword(&r.Password)
		return code("code", &r.Code)
	case *v1.ResetPasswordRequest:
		return cmp.Or(code("code", &r.Code), newPassword("password", &r.Password))
	case *v1.RedeemSignInRequest:
		if r.CodeVerifier == "" {
			return Field("codeVerifier").Invalid("is required")
		}
		return code("code", &r.Code)
	}
	return nil
}

// ownLogin does not fill in the caller's name, which may be another by the time of a retry.
func (c cleaner) ownLogin(app, text *string) error {
	if *text == "" && !c.caller.IsSystem {
		return c.app("app", app)
	}
	return cmp.Or(c.app("app", app), login("login", text))
}

func (c cleaner) ownPassword(password string) error {
	if password == "" && !c.caller.IsSystem {
		return Field("password").Invalid("is required")
	}
	return nil
}

func (c cleaner) firstPassword(r *v1.CreateLoginRequest) error {
	switch {
	case (r.PasswordHash != "" || r.Verified) && !c.caller.IsSystem:
		return reason.SystemOnly.Errorf("only System may set passwordHash or verified: leave them out")
	case r.PasswordHash != "" && r.Password != "":
		return Field("passwordHash").Invalid("stands in for password: give only one of the two")
	case r.Password == "" && c.caller.IsSystem:
		return nil
	}
	return newPassword("password", &r.Password)
}

func subjectKind(r *v1.CreateLoginRequest) error {
	r.Kind = cmp.Or(r.Kind, v1.SubjectKind_SUBJECT_KIND_USER)
	switch {
	case r.Kind == v1.SubjectKind_SUBJECT_KIND_USER:
		return nil
	case r.Kind != v1.SubjectKind_SUBJECT_KIND_DEVICE:
		return Field("kind").Invalid("must be SUBJECT_KIND_USER or SUBJECT_KIND_DEVICE")
	case r.FirstName != "" || r.LastName != "":
		return Field("firstName").Invalid("and lastName are for users; a device has neither")
	}
	return nil
}
