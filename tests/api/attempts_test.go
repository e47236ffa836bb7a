package api_test

import (
	"fmt"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestFailedSignInsLockOutOnlyTheirNetworkAddress(t *testing.T) {
	t.Parallel()
	for proxies, want := range map[string]reason.Reason{"127.0.0.0/8": "", "": reason.RateLimited} {
		t.Run("trusting "+proxies, func(t *testing.T) {
			t.Parallel()
			n := rig.Prepare(t)
			n.Config.TrustedProxies = proxies
			rig.Call(n.Start().System.CreateLogin(t.Context(), &v1.CreateLoginRequest{
				Login: "ann", Password: rig.Password, Wait: true,
			})).OK(t)
			signIn := func(from, password string) reason.Reason {
				body := fmt.Sprintf(`{"login": "ann", "password": %q}`, password)
				return send(t, n.URL()+"/tenantry.v1.RegistryService/SignIn", body, "X-Forwarded-For", from).reason
			}
			for range 10 {
				rig.Equal(t, signIn("192.0.2.1", "wrong"), reason.CredentialsInvalid)
			}
			rig.Equal(t, signIn("192.0.2.1", rig.Password), reason.RateLimited)
			rig.Equal(t, signIn("192.0.2.2", rig.Password), want)
		})
	}
}
