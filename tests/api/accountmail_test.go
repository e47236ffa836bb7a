package api_test

import (
	"regexp"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

var mailedCode = regexp.MustCompile(`Code  (\S+)`)

func TestAUserVerifiesResetsAndMovesToAnotherAddressByMail(t *testing.T) {
	t.Parallel()
	n, office := startWithMail(t, "smtp://%s?from=accounts@example.com")
	office.Start()
	const old, moved, second = "pat@example.com", "pat@example.org", "the second password"
	ctx := t.Context()
	rig.Call(n.System.PutApp(ctx, &v1.PutAppRequest{
		App: &v1.App{Name: "default", DisplayName: "Bistro <b>", VerifyAddresses: true, SelfService: true},
	})).OK(t)
	codeFor := func(address, subject string) string {
		got := office.Next()
		rig.Equal(t, []string{got.To, got.Subject}, []string{address, subject})
		rig.Contains(t, got.HTML, "Bistro &lt;b&gt;")
		return mailedCode.FindStringSubmatch(got.Text)[1]
	}
	rig.Call(n.Anonymous.CreateLogin(ctx, &v1.CreateLoginRequest{Login: "pat@straße.example", Password: rig.Password})).
		Refused(t, reason.InvalidField, "xn--")

	office.Refuse(byMailbox(1))
	rig.Call(n.Anonymous.CreateLogin(ctx, &v1.CreateLoginRequest{Login: old, Password: rig.Password, Wait: true})).OK(t)
	rig.Call(n.Anonymous.VerifyAddress(ctx, &v1.VerifyAddressRequest{
		Code: codeFor(old, "Verify your address for Bistro <b>"), Password: rig.Password,
	})).OK(t)

	rig.Call(n.Anonymous.SendPasswordReset(ctx, &v1.SendPasswordResetRequest{Login: old})).OK(t)
	rig.Call(n.Anonymous.ResetPassword(ctx, &v1.ResetPasswordRequest{
		Code: codeFor(old, "Reset your password for Bistro <b>"), Password: second,
	})).OK(t)

	pat := rig.Call(n.Anonymous.Session(ctx, &v1.SignInRequest{Login: old, Password: second})).OK(t)
	rig.Call(pat.RenameLogin(ctx, &v1.RenameLoginRequest{NewLogin: moved, Password: second})).OK(t)
	renamed := rig.Call(pat.VerifyAddress(ctx, &v1.VerifyAddressRequest{
		Code: codeFor(moved, "Verify your address for Bistro <b>"),
	})).OK(t)
	rig.Equal(t, renamed.Login.Name, moved)
	notice := office.Next()
	rig.Equal(t, notice.To, old)
	rig.Contains(t, notice.Text, `renamed to "`+moved)
}
