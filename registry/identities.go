package registry

import (
	"encoding/binary"
	"slices"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// One more drops the oldest.
const maxIdentities = 20

// idOfIdentity takes 48 bits of the hash: enough to tell a login's identities apart, and few enough to type.
func idOfIdentity(identity []byte) uint64 { return binary.BigEndian.Uint64(identity)>>16 + 1 }

func findDetails(account *record.Account, identity []byte) int {
	return slices.IndexFunc(account.IdentityDetails, func(details *record.IdentityDetails) bool {
		return details.Identity.Id == idOfIdentity(identity)
	})
}

// detailsOf gives what can be known of an identity that was stored without any.
func detailsOf(account *record.Account, identity []byte) *record.IdentityDetails {
	if at := findDetails(account, identity); at >= 0 {
		return account.IdentityDetails[at]
	}
	known := &v1.Identity{Id: idOfIdentity(identity)}
	if account.OriginalName == "" { // The login has had no other name.
		known.Address = account.Login.Name
	}
	return &record.IdentityDetails{Identity: known}
}

// mayKeepDetails is false in format 2, whose nodes would leave an identity's details behind when they remove it.
func mayKeepDetails(tx *rules.Tx, provider *v1.Provider) bool {
	return tx.Format >= record.Format3 && provider != nil
}

func noteProvider(tx *rules.Tx, account *record.Account, identity []byte, provider *v1.Provider) {
	if !mayKeepDetails(tx, provider) {
		return
	}
	details := detailsOf(account, identity)
	details.Identity.Provider, details.Issuer = provider.Name, provider.Issuer
	if findDetails(account, identity) < 0 {
		account.IdentityDetails = append(account.IdentityDetails, details)
	}
}

func link(tx *rules.Tx, account *record.Account, identity []byte, provider *v1.Provider) {
	actAs(tx, account)
	if !account.Login.Verified {
		reclaim(tx, account)
	}
	if len(account.Identities) == maxIdentities {
		oldest := idOfIdentity(account.Identities[0])
		removeIdentities(tx, account, func(held *v1.Identity) bool { return held.Id == oldest })
	}
	account.Identities = append(account.Identities, identity)
	if mayKeepDetails(tx, provider) {
		account.IdentityDetails = append(account.IdentityDetails, &record.IdentityDetails{
			Issuer: provider.Issuer,
			Identity: &v1.Identity{
				Id: idOfIdentity(identity), Provider: provider.Name, Address: account.Login.Name,
				CreatedAt: tx.Timestamp(),
			},
		})
	}
	saveAccount(tx, account, "login-identity-creation")
}

// removeIdentities also frees their claims. The account has yet to be stored.
func removeIdentities(tx *rules.Tx, account *record.Account, unwanted func(*v1.Identity) bool) {
	var kept [][]byte
	for _, identity := range account.Identities {
		if !unwanted(detailsOf(account, identity).Identity) {
			kept = append(kept, identity)
			continue
		}
		tx.Send(tx.Layout.RegistryForIdentity(identity), &record.ReleaseClaim{
			Key: []byte(identityClaimKey(identity)), Claim: &record.Claim{ProfileId: profileOf(account)},
		})
	}
	account.Identities = kept
	account.IdentityDetails = slices.DeleteFunc(account.IdentityDetails, func(details *record.IdentityDetails) bool {
		return unwanted(details.Identity)
	})
}

func dropIdentities(tx *rules.Tx, account *record.Account) {
	removeIdentities(tx, account, func(*v1.Identity) bool { return true })
}

func listIdentities(tx *rules.Tx, request *v1.ListIdentitiesRequest) (*v1.ListIdentitiesResponse, error) {
	account, err := namedAccount(tx, request.App, request.Login)
	if err != nil {
		return nil, err
	}
	listed := new(v1.ListIdentitiesResponse)
	for _, identity := range account.Identities {
		listed.Identities = append(listed.Identities, detailsOf(account, identity).Identity)
	}
	return listed, nil
}

// hasWayIn reports whether a login has a password, or an identity at a provider that the app trusts for it.
// An identity whose issuer was not recorded may be at any of them.
func hasWayIn(app *v1.App, account *record.Account) bool {
	return account.PasswordHash != "" || slices.ContainsFunc(account.Identities, func(identity []byte) bool {
		issuer := detailsOf(account, identity).Issuer
		return slices.ContainsFunc(app.Providers, func(provider *v1.Provider) bool {
			return (issuer == "" || issuer == provider.Issuer) && isTrustedFor(provider, account.Login.Name)
		})
	})
}

func removeIdentity(tx *rules.Tx, request *v1.RemoveIdentityRequest) (*v1.RemoveIdentityResponse, error) {
	account, err := namedAccount(tx, request.App, request.Login)
	if err != nil {
		return nil, err
	}
	before, hadWayIn := len(account.Identities), hasWayIn(tx.Facts.App, account)
	removeIdentities(tx, account, func(identity *v1.Identity) bool { return identity.Id == request.IdentityId })
	switch {
	case len(account.Identities) == before:
		return nil, reason.IdentityNotFound.Errorf("the login has no identity %d: it may have been removed",
			request.IdentityId)
	case hadWayIn && !hasWayIn(tx.Facts.App, account):
		return nil, reason.WrongStatus.Errorf(
			"this identity is the login's last way to sign in: it needs a password or another identity first")
	}
	dropCodes(account, signingIn)
	saveAccount(tx, account, "login-identity-deletion")
	return &v1.RemoveIdentityResponse{}, nil
}
