package repair

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/registry"
)

// repairClaims has each name lead to the one account that has it. The claim of an identity needs no repair:
// where it is wrong, the next sign-in counts as the first.
func (r *repair) repairClaims() {
	for _, id := range r.layout.Registries() {
		for key, claim := range rules.Claims.Scan(r.view(id), registry.NameClaims, "") {
			if account := r.accountOf(claim.ProfileId); account == nil ||
				key != registry.NameClaimKey(account.Login.App, account.Login.Name) {
				r.change(id, func(tx *rules.Tx) { rules.Claims.Delete(tx, key) })
			}
		}
	}
	for _, home := range r.layout.Registries() {
		for _, account := range rules.Accounts.Scan(r.view(home), "", "") {
			if account.Claiming != nil {
				r.change(home, func(tx *rules.Tx) { registry.StopRename(tx, account) })
			}
			if account.NameSerial != 0 { // Any other holds its name by lying in that name's registry.
				r.repairClaim(home, account)
			}
		}
	}
	r.deliverAll()
}

func (r *repair) accountOf(profile uint64) *record.Account {
	home := r.view(r.layout.RegistryOf(rules.WorkspaceID(profile)))
	if id := rules.IssuedIDs.Get(home, rules.Number(profile)); id.GetRecord().GetIsActive() {
		return rules.Accounts.Get(home, registry.AccountKey(id.App, id.Record.Name))
	}
	return nil
}

// repairClaim leaves a name that two logins have to the one that its registry knows of.
func (r *repair) repairClaim(home rules.WorkspaceID, account *record.Account) {
	app, profile, name := account.Login.App, account.Login.WorkspaceId, account.Login.Name
	for r.isAnothers(app, name, profile) && r.failure == nil {
		name = fields.Shorten(fmt.Sprintf("%d.%s", profile, name))
	}
	want := &record.Claim{ProfileId: profile, Serial: account.NameSerial}
	if name != account.Login.Name {
		r.change(home, func(tx *rules.Tx) { want = registry.ForceRename(tx, account, name) })
		r.report.RenamedLogins = append(r.report.RenamedLogins, profile)
	}
	if id, key := r.layout.RegistryForLogin(app, name),
		registry.NameClaimKey(app, name); !proto.Equal(rules.Claims.Get(r.view(id), key), want) {
		r.change(id, func(tx *rules.Tx) { rules.Claims.Put(tx, key, want) })
	}
}

func (r *repair) isAnothers(app, name string, profile uint64) bool {
	there := r.view(r.layout.RegistryForLogin(app, name))
	if account := rules.Accounts.Get(there, registry.AccountKey(app, name)); account != nil {
		return account.Login.WorkspaceId != profile
	}
	claim := rules.Claims.Get(there, registry.NameClaimKey(app, name))
	return claim != nil && claim.ProfileId != profile
}

// forgetIndexing has the new cluster walk its workspaces again, since a registry may have missed their invites.
func (r *repair) forgetIndexing() {
	for _, id := range r.layout.Registries() {
		r.change(id, func(tx *rules.Tx) { tx.Counters().Indexing = nil })
	}
}
