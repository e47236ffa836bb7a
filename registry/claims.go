package registry

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A claim leads from a name or an outside identity to a login, and lies in the registry that its key hashes to.
// The login's account has the last word: a claim only keeps others from the name, and says where to ask.

// NameClaims is the prefix of the keys of all claims to names.
const NameClaims rules.Key = "n"

// NameClaimKey returns the key of the claim to a name.
func NameClaimKey(app, login string) rules.Key { return NameClaims + AccountKey(app, login) }

func identityClaimKey(identity []byte) rules.Key { return "i" + rules.Key(identity) }

// ErrLoginTaken returns the refusal for a name that another login has.
func ErrLoginTaken(login string) error {
	return reason.LoginTaken.Errorf("the login %q is taken: choose another name, or sign in", login)
}

// claimant returns the profile of the login that has been, or is being, renamed to a name, or 0.
func claimant(tx *rules.Tx, app, login string) uint64 {
	return rules.Claims.Get(tx, NameClaimKey(app, login)).GetProfileId()
}

// homeOf is for the registry of a name. It returns the registry that holds the login, or 0 if there is none.
func homeOf(tx *rules.Tx, app, login string) rules.WorkspaceID {
	if rules.Accounts.Has(tx, AccountKey(app, login)) {
		return tx.Self
	}
	if profile := claimant(tx, app, login); profile != 0 {
		return tx.Layout.RegistryOf(rules.WorkspaceID(profile))
	}
	return 0
}

func isTaken(tx *rules.Tx, app, login string) bool {
	return rules.IsReserved(login) || homeOf(tx, app, login) != 0
}

func findHome(tx *rules.Tx, request *record.FindHome) (*record.Reference, error) {
	home := homeOf(tx, request.App, request.Login)
	switch {
	case home == 0:
		return nil, rules.ErrNoLogin(request.Login)
	case !request.Profile:
		return &record.Reference{Id: uint64(home)}, nil
	}
	if account := rules.Accounts.Get(tx, AccountKey(request.App, request.Login)); account != nil {
		return &record.Reference{Id: profileOf(account)}, nil
	}
	return &record.Reference{Id: claimant(tx, request.App, request.Login)}, nil
}

// claimName is both halves of the exchange: the request, in the name's registry, and its outcome, in the login's.
func claimName(tx *rules.Tx, sender rules.WorkspaceID, message *record.ClaimName) {
	if message.Outcome != record.ClaimName_OUTCOME_UNSPECIFIED {
		endClaiming(tx, message)
		return
	}
	message.Outcome = record.ClaimName_OUTCOME_TAKEN
	// A login may ask again for a name that it has yet to release. The serial keeps that release from undoing this.
	if !isTaken(tx, message.App, message.Login) || claimant(tx, message.App, message.Login) == message.Claim.ProfileId {
		message.Outcome = record.ClaimName_OUTCOME_GRANTED
		rules.Claims.Put(tx, NameClaimKey(message.App, message.Login), message.Claim)
	}
	tx.Send(sender, message)
}

// releaseOfName returns where to send what, to free a login's present name.
func releaseOfName(tx *rules.Tx, account *record.Account) (rules.WorkspaceID, *record.ReleaseClaim) {
	app, name := account.Login.App, account.Login.Name
	return tx.Layout.RegistryForLogin(app, name), &record.ReleaseClaim{
		Key:   []byte(NameClaimKey(app, name)),
		Claim: &record.Claim{ProfileId: profileOf(account), Serial: account.NameSerial},
	}
}

func releaseClaim(tx *rules.Tx, sender rules.WorkspaceID, message *record.ReleaseClaim) {
	if key := rules.Key(message.Key); proto.Equal(rules.Claims.Get(tx, key), message.Claim) {
		rules.Claims.Delete(tx, key)
	}
	switch profile := message.Claim.ProfileId; {
	case message.Confirm:
		tx.Send(rules.WorkspaceID(profile), &record.Confirm{})
	case message.Answer:
		tx.Send(sender, &record.ClaimReleased{ProfileId: profile})
	}
}
