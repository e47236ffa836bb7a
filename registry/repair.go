package registry

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// These rules run only offline, when partitions of different moments are restored together.

// RedeclareApp declares an app whose definition is lost. It allows the least, since nobody knows what it did allow.
func RedeclareApp(tx *rules.Tx, name string) {
	declare(tx, &v1.App{
		Name: name, SignUp: v1.SignUp_SIGN_UP_SYSTEM_ONLY,
		WorkspaceCreation: v1.WorkspaceCreation_WORKSPACE_CREATION_PLATFORM_ADMINS,
	}, false)
}

// SetOwner notes that a child workspace has another owning document, or another name.
func SetOwner(tx *rules.Tx, child *v1.ChildWorkspace) {
	id := rules.IssuedIDs.Get(tx, rules.Number(child.WorkspaceId))
	rules.IDsByOwner.Delete(tx, ownerKey(parentOf(id), id.Record.OwnerId))
	place(tx, id, &record.SetOwner{ParentId: child.ParentId, ChildId: child.Id, Name: child.Name})
	rules.IDsByOwner.Put(tx, ownerKey(parentOf(id), child.Id), &record.Reference{Id: child.WorkspaceId})
}

// StopRename gives up a rename that waits for a message which will never come.
func StopRename(tx *rules.Tx, account *record.Account) {
	account.Claiming = nil
	storeAccount(tx, account)
}

// ForceRename takes a name from a login, because another has it too. It returns the claim that the new name needs.
func ForceRename(tx *rules.Tx, account *record.Account, name string) *record.Claim {
	account.Rename++
	account.Login.Verified = false
	setName(tx, account, name, account.Rename)
	return &record.Claim{ProfileId: profileOf(account), Serial: account.NameSerial}
}
