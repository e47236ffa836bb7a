package service

import (
	"cmp"
	"context"
	"crypto/rand"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
)

// An account's code is its profile id, which leads to its registry, and a secret. The hash of that is keyed,
// so a restored backup knows none.

func (s *Service) hashCode(secret string) *record.InviteCode {
	return &record.InviteCode{Hash: s.Keys.Fingerprint("code", secret)}
}

// newCode returns one that goes by mail, if the name is an address and this node sends any.
func (s *Service) newCode(name string) *record.InviteCode {
	secret := rand.Text() // 130 bits.
	code := s.hashCode(secret)
	code.Sealed, code.ByMail = s.Keys.Seal(secret), s.SendsMail && rules.IsAddress(name)
	return code
}

func (s *Service) parseCode(text string) (profile uint64, _ *record.InviteCode, _ error) {
	profile, secret := registry.SplitCode(text)
	if profile == 0 {
		return 0, nil, registry.ErrCode
	}
	return profile, s.hashCode(secret), nil
}

// requestCode returns the code only to System.
func (c *call) requestCode(ctx context.Context, request *record.IssueCode) (string, error) {
	c.forgetCaller()
	app, err := c.settingsOf(ctx, request.App)
	if err != nil {
		return "", err
	}
	request.Code, request.Letterhead = c.newCode(cmp.Or(request.NewLogin, request.Login)), rules.LetterheadOf(app)
	question := c.toName(request.App, request.Login, request)
	if c.caller.IsSystem {
		question, err = c.toLogin(ctx, request.App, request.Login, request)
		if err != nil {
			return "", err
		}
	}
	question.Facts = &record.Facts{App: app, Objection: rules.RefusalOf(c.badMailbox)}
	mail, err := ask[*record.AccountMail](ctx, c.Service, question)
	if mail.GetCode() == nil {
		return "", err
	}
	secret, err := c.Keys.Unseal(mail.Code.Sealed) // A retry gets the code of its first attempt.
	return registry.JoinCode(mail.ProfileId, secret), err
}

func sendVerification(
	ctx context.Context, c *call, request *v1.SendVerificationRequest,
) (*v1.SendVerificationResponse, error) {
	code, err := c.requestCode(ctx, &record.IssueCode{
		Purpose: record.Purpose_PURPOSE_VERIFY, App: request.App, Login: request.Login, NewLogin: request.NewLogin,
	})
	return &v1.SendVerificationResponse{Code: code}, err
}

func sendPasswordReset(
	ctx context.Context, c *call, request *v1.SendPasswordResetRequest,
) (*v1.SendPasswordResetResponse, error) {
	code, err := c.requestCode(ctx,
		&record.IssueCode{Purpose: record.Purpose_PURPOSE_RESET, App: request.App, Login: request.Login})
	return &v1.SendPasswordResetResponse{Code: code}, err
}

// codeUse is a call that uses up a code.
type codeUse struct {
	actors.Call
	login *record.LoginState
}

// prepareCodeUse checks a code before any password is hashed for it, or returns the answer that a retry has had before.
// The code scopes the call's key, which is the same with a token and without.
func prepareCodeUse[Answer proto.Message](
	ctx context.Context, c *call, text string, purpose record.Purpose, body func(profile uint64) proto.Message,
) (use codeUse, first Answer, err error) {
	profile, code, err := c.parseCode(text)
	if err != nil {
		return use, first, err
	}
	use.login, err = c.findProfile(ctx, profile)
	if err != nil || use.login.Person == nil {
		return use, first, cmp.Or(err, registry.ErrCode)
	}
	c.forgetCaller()
	use.Call = c.to(c.registryOf(profile), body(profile), text)
	use.Facts = &record.Facts{Code: code}
	// This comes before the look for an answer, so that a twin call which uses the code up in between is still found.
	checked, unfit := actors.Read[*record.LoginState](ctx, c.Actors, use.To,
		&record.CheckCode{ProfileId: profile, Purpose: purpose, Hash: code.Hash})
	first, err = replayWithPassword[Answer](ctx, c, use.login.App, use.login.Person.Login, use.Call)
	if first.ProtoReflect().IsValid() || err != nil {
		return use, first, err
	}
	use.login = checked
	return use, first, unfit
}

func verifyAddress(ctx context.Context, c *call, request *v1.VerifyAddressRequest) (*v1.VerifyAddressResponse, error) {
	caller, confirmation := c.caller, new(record.ConfirmAddress)
	use, verified, err := prepareCodeUse[*record.RenameState](ctx, c, request.Code, record.Purpose_PURPOSE_VERIFY,
		func(profile uint64) proto.Message {
			confirmation.ProfileId = profile
			return confirmation
		})
	if verified == nil && err == nil {
		confirmation.Epoch, err = c.proveHolder(ctx, caller, use.login, request.Password)
		if err == nil {
			verified, err = c.confirmAddress(ctx, use)
		} else if twin, _ := replayWithPassword[*record.RenameState](ctx, c, use.login.App, use.login.Person.Login,
			use.Call); twin != nil {
			verified, err = twin, nil // It has renamed the login while the password was being checked.
		}
	}
	if err != nil {
		return nil, err
	}
	return &v1.VerifyAddressResponse{Login: verified.Login}, c.followRename(ctx, verified, request.Wait)
}

func (c *call) confirmAddress(ctx context.Context, use codeUse) (_ *record.RenameState, err error) {
	use.Facts.App, err = c.settingsOf(ctx, use.login.App)
	if err != nil {
		return nil, err
	}
	use.Facts.Code.ByMail = c.SendsMail
	return ask[*record.RenameState](ctx, c.Service, use.Call)
}

// proveHolder returns the epoch in which the caller has shown a login to be theirs.
// System may stand in only where there is no password, or its back end could bless a stranger's sign-up with a click.
func (c *call) proveHolder(
	ctx context.Context, caller *record.Caller, login *record.LoginState, password string,
) (epoch uint64, err error) {
	switch {
	case caller.IsSystem && !login.HasPassword:
		return login.Epoch, nil
	case password == "" && !caller.IsSystem && caller.Person != nil &&
		caller.Person.ProfileId == login.Person.ProfileId:
		return caller.Epoch, nil
	case password == "":
		return 0, reason.CredentialsInvalid.Errorf("verifying an address needs the login's password, or its token")
	}
	state, err := c.checkPasswordOf(ctx, login, password)
	return state.GetEpoch(), err
}

func resetPassword(ctx context.Context, c *call, request *v1.ResetPasswordRequest) (*v1.ResetPasswordResponse, error) {
	use, first, err := prepareCodeUse[*v1.ResetPasswordResponse](ctx, c, request.Code, record.Purpose_PURPOSE_RESET,
		func(profile uint64) proto.Message {
			return &record.ConfirmReset{ProfileId: profile}
		})
	if err != nil {
		return nil, err
	}
	profile := use.login.Person.ProfileId
	defer c.forgetLoginStatus(profile)
	if first == nil {
		use.Facts.PasswordHash, err = c.takePassword(ctx, &request.Password)
		if err != nil {
			return nil, err
		}
		first, err = ask[*v1.ResetPasswordResponse](ctx, c.Service, use.Call)
		if err != nil {
			return nil, err
		}
	}
	return first, c.awaitReclaim(ctx, profile)
}

// awaitReclaim returns once a login that has passed to the owner of its address is ready for them.
func (s *Service) awaitReclaim(ctx context.Context, profile uint64) error {
	if s.Format() < record.Format3 {
		return nil
	}
	_, err := ask[*record.Allowed](ctx, s, actors.Call{
		To: s.registryOf(profile), Caller: actors.System, Body: &record.AwaitReclaim{ProfileId: profile},
		Repeatable: true,
	})
	return err
}
