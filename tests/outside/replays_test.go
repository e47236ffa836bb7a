package outside_test

import (
	"testing"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestNoStoredAnswerGivesATokenOnceItsSessionHasEnded(t *testing.T) {
	w := newWorld(t)
	w.create(&v1.CreateLoginRequest{Login: ann.Address, Password: rig.Password, Verified: true})
	for name, end := range map[string]func(){
		"EndSession": func() {
			for _, session := range rig.All(t,
				w.System.Sessions(w.ctx, &v1.ListSessionsRequest{App: app, Login: ann.Address})) {
				rig.Call(w.System.EndSession(w.ctx, &v1.EndSessionRequest{
					App: app, Login: ann.Address, SessionId: session.Id,
				})).OK(t)
			}
		},
		"RotateKeys": func() {
			rig.Call(w.System.RotateKeys(w.ctx, &v1.RotateKeysRequest{SigningKey: true, EndTokens: true})).OK(t)
		},
	} {
		keyed := *w
		keyed.ctx = client.WithIdempotencyKey(w.ctx, name)
		code, refreshToken := w.attempt(ann).code(t), w.signIn(ann).RefreshToken
		issue := func() rig.Result[*v1.IssueTokenResponse] {
			return rig.Call(w.System.IssueToken(keyed.ctx, &v1.IssueTokenRequest{
				App: app, Login: ann.Address, Remember: true,
			}))
		}
		keyed.redeem(code, verifier).OK(t)
		keyed.refresh(refreshToken).OK(t)
		keyed.signInWithPassword(ann.Address).OK(t)
		issue().OK(t)
		end()
		keyed.redeem(code, verifier).Refused(t, reason.TokenInvalid)
		keyed.refresh(refreshToken).Refused(t, reason.TokenInvalid)
		keyed.signInWithPassword(ann.Address).Refused(t, reason.TokenInvalid)
		issue().Refused(t, reason.TokenInvalid)
	}
}
