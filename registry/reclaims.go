package registry

import (
	"slices"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Anyone can register an address, so a login that is not verified may be a stranger's. Whoever first proves the
// address reclaims the login, and nothing that the stranger has done may stand in their way.

// mayBeEntered reports whether a login is active, or would be once it is reclaimed.
func mayBeEntered(account *record.Account) bool {
	return account.GetLogin().GetIsActive() || (account.GetSelfDeactivated() && !account.Login.Verified)
}

// codesForReclaiming returns the codes that the login's present holder must not be able to end.
func codesForReclaiming(account *record.Account) []*record.AccountCode {
	if account.Login.Verified {
		return nil
	}
	isOther := func(code *record.AccountCode) bool { return code.Purpose != resetting }
	return slices.DeleteFunc(slices.Clone(account.Codes), isOther)
}

// reclaim leaves whoever has registered a login no way back in. The account has yet to be stored.
func reclaim(tx *rules.Tx, account *record.Account) {
	account.Login.Verified = true
	account.PasswordHash, account.ReplacedHash, account.Codes = "", nil, nil
	dropIdentities(tx, account)
	endPendingRename(account)
	endTokens(tx, account)
	// Only format 3 sets SelfDeactivated, so it shows that the format has been raised before this node has heard.
	if tx.Format >= record.Format3 || account.SelfDeactivated {
		account.Reclaiming = true
		tx.Send(rules.WorkspaceID(profileOf(account)), &record.ReclaimProfile{Epoch: account.Epoch})
	}
}

func profileReclaimed(tx *rules.Tx, profile rules.WorkspaceID, _ *record.ProfileReclaimed) {
	if account := accountByProfile(tx, uint64(profile)); account != nil {
		account.Reclaiming = false
		storeAccount(tx, account)
	}
}

func awaitReclaim(*rules.Tx, *record.AwaitReclaim) (*record.Allowed, error) {
	return &record.Allowed{}, nil
}

func reclaimEnded(tx *rules.Tx, request *record.AwaitReclaim, first *record.Allowed) (*record.Allowed, bool, error) {
	return first, !accountByProfile(tx, request.ProfileId).GetReclaiming(), nil
}
