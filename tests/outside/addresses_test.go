package outside_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAFirstSignInNeedsAnAddressThatTheProviderMayVouchFor(t *testing.T) {
	w := newWorld(t)
	for i, c := range []struct {
		trusted, address, verified string
		isTaken                    bool
	}{
		{"example.com", "a@example.com", `true`, true},
		{"example.com", "b@example.com", `"true"`, true},
		{"example.com", "c@example.com", ``, true},
		{"example.com", "d@example.com", `false`, false},
		{"example.com", "d@example.com", `"false"`, false},
		{"example.com", "d@example.com", `1`, false},
		{"example.com", "d@mail.example.com", `true`, false},
		{"example.com", "d@notexample.com", `true`, false},
		{"example.com", "d@example.com.other.example", `true`, false},
		{"example.com", `"d@example.com"@other.example`, `true`, false},
		{"bücher.example", "e@bücher.example", `true`, true},
		{"*", "f@other.example", `true`, true},
		{"*", "g@other.example", `"true"`, true},
		{"*", "h@other.example", ``, false},
		{"*", "h@other.example", `false`, false},
		{"*", "\u212Aim@other.example", `true`, false}, // The Kelvin sign folds to a k.
		{"*", "straße@other.example", `true`, false},
		{"*", "Hal <h@other.example>", `true`, false},
		{"*", "hal", `true`, false},
		{"*", "", `true`, false},
	} {
		w.run(fmt.Sprint(c), func(t *testing.T, w *world) {
			w.declare(w.provider.setting("work", c.trusted))
			back := w.attempt(person{Subject: fmt.Sprint(i), Address: c.address, Verified: []byte(c.verified)})
			if c.isTaken {
				rig.Equal(t, w.loginOf(w.finish(back).Token).Name, c.address)
			} else {
				back.fails(t, denied, reason.AddressNotVerified)
			}
		})
	}
	w.declare(w.provider.setting("work"))
	w.attempt(verified("no domains", ann.Address)).fails(t, denied, reason.AddressNotVerified)
	rig.Equal(t, len(w.logins()), 6)
}

func TestAnAttributeNamedLikeTheAddressIsNotTheAddress(t *testing.T) {
	w := newWorld(t)
	who := ann
	who.OwnAttribute = "boss@example.com"
	rig.Equal(t, w.loginOf(w.signIn(who).Token).Name, ann.Address)
}

func inUserInfo(who person) func(*idToken) { return func(token *idToken) { token.userInfo = &who } }

func TestUserInfoSaysWhatTheIDTokenLeavesOut(t *testing.T) {
	w := newWorld(t)
	w.attempt(person{Subject: "2"}, inUserInfo(ann)).fails(t, serverError, "")
	rig.Contains(t, w.log.String(), "userinfo is about another subject")

	silent := person{Subject: "1", Address: ann.Address}
	unverified := person{Subject: "1", Address: ann.Address, Verified: []byte("false")}
	w.attempt(silent, inUserInfo(unverified)).fails(t, denied, reason.AddressNotVerified)
	w.attempt(person{Subject: "1", Verified: []byte("false")}, inUserInfo(silent)).
		fails(t, denied, reason.AddressNotVerified)
	rig.Equal(t, w.logins(), nil)

	session := w.signIn(person{Subject: "1", FirstName: "Ann"},
		inUserInfo(person{Subject: "1", Address: ann.Address, Verified: []byte(`"true"`), LastName: "Lee"}))
	rig.Equal(t, w.loginOf(session.Token).Name, ann.Address)
	rig.Equal(t, w.fullName(session.Token), "Ann Lee")

	w.provider.change(func() { w.provider.broken["/userinfo"] = http.NotFound })
	rig.Equal(t, w.signIn(person{Subject: "1"}).ProfileId, session.ProfileId)
	w.attempt(person{Subject: "3", Address: "bob@example.com"}).fails(t, unavailable, "")
}

func TestUserInfoThatRefusesTheTokenIsDoneWithout(t *testing.T) {
	w := newWorld(t)
	answerWith := func(status int) page {
		w.provider.change(func() {
			w.provider.broken["/userinfo"] = func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(status) }
		})
		return w.attempt(person{Subject: fmt.Sprint(status), Address: ann.Address})
	}
	answerWith(http.StatusServiceUnavailable).fails(t, unavailable, "")
	rig.Contains(t, w.log.String(), "userinfo has failed with status 503")
	w.finish(answerWith(http.StatusUnauthorized))
	w.finish(answerWith(http.StatusForbidden))
}

func TestAnAddressWhoseDomainEntraHasNotVerifiedIsRefused(t *testing.T) {
	w := newWorld(t)
	for i, flag := range []string{`false`, `"false"`, `"0"`} {
		who := person{Subject: fmt.Sprint(i), Address: ann.Address, DomainVerified: []byte(flag)}
		w.attempt(who, inUserInfo(verified(who.Subject, ann.Address))).fails(t, denied, reason.AddressNotVerified)
	}
	for _, flag := range []string{`true`, `"1"`} {
		w.signIn(person{Subject: flag, Address: ann.Address, DomainVerified: []byte(flag)})
	}
}

func TestTheAddressMayBeInAnotherClaimForWhichEmailVerifiedDoesNotSpeak(t *testing.T) {
	w := newWorld(t)
	who := verified("1", "own@example.com")
	who.UserName = "Ann@example.com"
	setting := w.provider.setting("work", "*")
	setting.AddressClaim = "preferred_username"
	w.declare(setting)
	w.attempt(who).fails(t, denied, reason.AddressNotVerified)
	setting.Domains = []string{"example.com"}
	w.declare(setting)
	w.attempt(verified("2", "own@example.com")).fails(t, denied, reason.AddressNotVerified)
	rig.Equal(t, w.loginOf(w.signIn(who).Token).Name, ann.Address)
}

func TestRequiredClaimsHoldAtEverySignIn(t *testing.T) {
	w := newWorld(t)
	setting := w.provider.setting("work", "example.com")
	setting.RequireClaims = map[string]string{"hd": "example.com", "groups": "staff", "email_verified": "true"}
	w.declare(setting)
	managed := ann
	managed.HostedDomain, managed.Groups = "example.com", []string{"all", "staff"}
	w.signIn(managed)
	elsewhere, dismissed := managed, managed
	elsewhere.HostedDomain, dismissed.Groups = "other.example", []string{"all"}
	for _, who := range []person{ann, elsewhere, dismissed} {
		w.attempt(who, inUserInfo(managed)).fails(t, denied, reason.CredentialsInvalid)
	}
	rig.Contains(t, w.log.String(), `lacks the claim \"hd\"`)
}
