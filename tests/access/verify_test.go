package access_test

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
	"github.com/tenantry/tenantry/tests/rig"
)

// records is a healthy little cluster, laid open. Ann is the root of Acme and of Closed, which is inactive; bob is a
// member of both.
type records struct {
	ann, bob, acme, closed, registry *rules.Tx
}

func edit[M proto.Message](table rules.Table[M], tx *rules.Tx, key rules.Key, change func(M)) {
	stored := table.Get(tx, key)
	change(stored)
	table.Put(tx, key, stored)
}

func TestVerifyFindsEachPlantedInconsistency(t *testing.T) {
	t.Parallel()
	first, second := rules.Number(uint64(1)), rules.Number(uint64(2))
	key := func(tx *rules.Tx) rules.Key { return rules.Number(tx.Self) }
	for want, plant := range map[string]func(r records){
		"ownership: its owning document is missing": func(r records) { rules.Children.Delete(r.ann, first) },
		"ownership: its descriptor and its owning document differ": func(r records) {
			edit(rules.Children, r.ann, first, func(c *v1.ChildWorkspace) { c.WorkspaceId = uint64(r.closed.Self) })
		},
		"ownership: its descriptor and its WorkspaceID record differ": func(r records) {
			edit(rules.IssuedIDs, r.registry, key(r.acme), func(id *record.IssuedID) { id.Record.Name = "Other" })
		},
		`ownership: the owning document "Acme" has no active WorkspaceID`: func(r records) {
			rules.IssuedIDs.Delete(r.registry, key(r.acme))
		},
		`ownership: the owning document "bob" has no active WorkspaceID`: func(r records) {
			rules.IssuedIDs.Delete(r.registry, key(r.bob))
		},
		`ownership: the owning document "Lost" has no WorkspaceID`: func(r records) {
			rules.Children.Put(r.bob, first, &v1.ChildWorkspace{Id: 1, Name: "Lost"})
		},
		"ownership: its WorkspaceID record is active, and it has no descriptor": func(r records) {
			rules.Heads.Delete(r.acme, rules.Only)
		},
		`membership: the subject "bob" has no JoinedWorkspace`: func(r records) {
			rules.BackReferences.Delete(r.bob, key(r.acme))
		},
		"membership: its JoinedWorkspace record for workspace": func(r records) {
			rules.Members.Delete(r.acme, key(r.bob))
		},
		`membership: the subject "bob" and its JoinedWorkspace record differ`: func(r records) {
			edit(rules.BackReferences, r.bob, key(r.acme),
				func(reference *record.Tie) { reference.Joined.Role = v1.Role_ROLE_ADMIN })
		},
		`membership: it is a profile, and has the member "bob"`: func(r records) {
			rules.Members.Put(r.ann, key(r.bob), rules.Members.Get(r.acme, key(r.bob)))
		},
		`root: its root "ann" is not among its subjects`: func(r records) { rules.Members.Delete(r.acme, key(r.ann)) },
		`root: the profile of its root "ann" is gone`: func(r records) {
			rules.BackReferences.Delete(r.ann, key(r.acme))
		},
		"root: it takes itself for the root": func(r records) {
			edit(rules.BackReferences, r.bob, key(r.acme), func(reference *record.Tie) { reference.IsRoot = true })
		},
		`name: its login's name "bob" leads nowhere`: func(r records) {
			edit(rules.Accounts, r.registry, registry.AccountKey("default", "bob"),
				func(a *record.Account) { a.NameSerial = 1 })
		},
		"name: registry 1 keeps a name for its login": func(r records) {
			rules.Claims.Put(r.registry, registry.NameClaimKey("default", "rob"),
				&record.Claim{ProfileId: uint64(r.bob.Self)})
		},
		`name: it knows the login "bob" by the name "rob"`: func(r records) {
			edit(rules.Members, r.acme, key(r.bob), func(member *record.Member) { member.Person.Login = "rob" })
		},
		`ownership: the owning document "Acme" has no active WorkspaceID record`: func(r records) { // A second one.
			rules.Children.Put(r.bob, first, rules.Children.Get(r.ann, first))
		},
		"ownership: its registry does not list it": func(r records) {
			rules.Directory.Delete(r.registry, registry.DirectoryKey("default", "Acme", uint64(r.acme.Self)))
		},
		"activity: its status is WORKSPACE_STATUS_ACTIVE, and its registry lists it as": func(r records) {
			edit(rules.IssuedIDs, r.registry, key(r.acme),
				func(id *record.IssuedID) { id.Status = v1.WorkspaceStatus_WORKSPACE_STATUS_INACTIVE })
		},
		"preference: it prefers workspace": func(r records) {
			rules.Preferences.Put(r.bob, rules.Only, &record.Preference{WorkspaceId: uint64(r.closed.Self), Serial: 1})
		},
		"activity: its status is WORKSPACE_STATUS_INACTIVE, and its owning document": func(r records) {
			edit(rules.Children, r.ann, second, func(c *v1.ChildWorkspace) { c.IsActive = true })
		},
		"activity: its status is WORKSPACE_STATUS_ACTIVE, and its owning document": func(r records) {
			edit(rules.Accounts, r.registry, registry.AccountKey("default", "bob"),
				func(a *record.Account) { a.Login.IsActive = false })
		},
		"activity: its status is WORKSPACE_STATUS_INACTIVE, and the JoinedWorkspace": func(r records) {
			edit(rules.BackReferences, r.bob, key(r.closed),
				func(reference *record.Tie) { reference.Joined.IsActive = true })
		},
		"activity: it exists, and its WorkspaceID record is not active": func(r records) {
			edit(rules.IssuedIDs, r.registry, key(r.closed), func(id *record.IssuedID) { id.Record.IsActive = false })
		},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			n := rig.Prepare(t)
			n.Config.Partitions = 1
			ann, bob := n.Start().User("ann"), n.User("bob")
			acme, closed := ann.Workspace("Acme"), ann.Workspace("Closed")
			ann.Add(acme, "bob", v1.Role_ROLE_READ)
			ann.Add(closed, "bob", v1.Role_ROLE_READ)
			rig.Call(ann.DeactivateWorkspace(t.Context(),
				&v1.DeactivateWorkspaceRequest{WorkspaceId: closed, Wait: true})).OK(t)
			n.Verify()
			n.Edit(func(open func(uint64) *rules.Tx) {
				plant(records{open(ann.Profile), open(bob.Profile), open(acme), open(closed), open(1)})
			})
			n.Settle() // The restart can repeat the last messages.
			problems := rig.Call(n.System.Verify(t.Context(), &v1.VerifyRequest{})).OK(t).Problems
			rig.Contains(t, strings.Join(rig.Map(problems,
				func(p *v1.Problem) string { return p.Rule + ": " + p.Description }), "\n"), want)
		})
	}
}
