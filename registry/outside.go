package registry

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// An outside identity signs in as the login that its claim leads to, if that login's account lists it too.
// A crash between the two registries leaves a claim alone, and the next sign-in counts as the first again.

// AttemptLifetime is how long a browser may stay at a provider.
const AttemptLifetime = 15 * time.Minute

var usedNonces = rules.Expiring[*record.Allowed]{Name: "nonces", Lifetime: AttemptLifetime}

// IdentityOf returns what stands for a subject of an issuer in an app.
func IdentityOf(app, issuer, subject string) []byte {
	hash := sha256.Sum256([]byte(rules.Text(app) + rules.Text(issuer) + rules.Text(subject)))
	return hash[:]
}

func claimOf(tx *rules.Tx, identity []byte) *record.Claim {
	return cmp.Or(rules.Claims.Get(tx, identityClaimKey(identity)), new(record.Claim))
}

func beginOutsideSignIn(tx *rules.Tx, request *record.BeginOutsideSignIn) (*record.Claim, error) {
	nonce := rules.Key(request.NonceHash)
	if usedNonces.Get(tx, nonce) != nil {
		return nil, reason.CodeInvalid.Errorf("this sign-in has been completed before: start again")
	}
	usedNonces.Put(tx, nonce, &record.Allowed{})
	return claimOf(tx, request.Identity), nil
}

func claimIdentity(tx *rules.Tx, request *record.ClaimIdentity) (*record.Claim, error) {
	claim := claimOf(tx, request.Identity)
	if claim.ProfileId == request.From {
		claim.ProfileId = request.To
		rules.Claims.Put(tx, identityClaimKey(request.Identity), claim)
	}
	return claim, nil
}

func admitIdentity(tx *rules.Tx, request *record.AdmitIdentity) (*record.Reference, error) {
	account := accountByProfile(tx, request.ProfileId)
	isKnown := slices.ContainsFunc(account.GetIdentities(),
		func(identity []byte) bool { return bytes.Equal(identity, request.Identity) })
	switch {
	case account == nil || (!isKnown && request.Address != account.Login.Name):
		return &record.Reference{}, nil
	case account.Reclaiming:
		return &record.Reference{}, nil
	case !mayBeEntered(account) || (isKnown && !account.Login.IsActive) ||
		account.Login.Kind != v1.SubjectKind_SUBJECT_KIND_USER:
		return nil, reason.CredentialsInvalid.Errorf("this login cannot sign in: ask the app's operator")
	case request.Provider != nil && !isTrustedFor(request.Provider, account.Login.Name): // Format 2 names none.
		return nil, reason.AddressNotVerified.Errorf(
			"the app does not trust this provider for your login's present name: sign in another way")
	case isKnown:
		noteProvider(tx, account, request.Identity, request.Provider)
	default:
		link(tx, account, request.Identity, request.Provider)
	}
	if account.Reclaiming { // A reactivation would end the code.
		return &record.Reference{}, nil
	}
	addCode(tx, account, signingIn, account.Login.Name, tx.Facts.Code)
	account.Codes[len(account.Codes)-1].CodeChallenge = request.CodeChallenge
	storeAccount(tx, account)
	return &record.Reference{Id: request.ProfileId}, nil
}

// redeemCode leaves the code alone after a wrong verifier, so that whoever has seen it in a URL cannot spoil it.
func redeemCode(tx *rules.Tx, request *record.RedeemCode) (*record.SessionGrant, error) {
	account, used, err := findCode(tx, request.ProfileId, signingIn, tx.Facts.Code.Hash)
	if err != nil || used.CodeChallenge != request.CodeChallenge || !account.Login.IsActive {
		return nil, ErrCode
	}
	// By hash, since an admission that was sent twice has stored its code twice.
	account.Codes = slices.DeleteFunc(account.Codes,
		func(code *record.AccountCode) bool { return bytes.Equal(code.Hash, used.Hash) })
	grant := addSession(tx, account, request.UserAgent)
	return grant, checkVerified(tx, grant.Login)
}
