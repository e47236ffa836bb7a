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
		Name: name, SignUp: v1.SignUp_SIGN_UP_SYSTEM_ONLY, WorkspaceCreation: v1.WorkspaceCreation_WORKSPACE_CREATION_PLATFORM_ADMINS,
	})
}

// SetOwner notes that a child workspace has another owning document, or another name.
func SetOwner(tx *rules.Tx, child *v1.ChildWorkspace) {
	key := rules.Number(child.WorkspaceId)
	id := issued.Get(tx, key)
	owners.Delete(tx, ownerKey(parentOf(id), id.Record.OwnerId))
	id.Record.OwnerWorkspaceId, id.Record.OwnerId, id.Record.Name = child.ParentId, child.Id, child.Name
	id.Record.Audit = tx.Stamp(id.Record.Audit)
	issued.Put(tx, key, id)
	owners.Put(tx, ownerKey(parentOf(id), child.Id), &record.Reference{Id: child.WorkspaceId})
}
