package rules

import (
	"crypto/sha256"
	"encoding/binary"
)

// WorkspaceID names a workspace, and so its actor.
type WorkspaceID uint64

// Layout is the number of partitions, and all that follows from it. Partition n has the registry with id n,
// and the workspaces whose ids that registry has issued. These functions are part of the storage format.
type Layout uint16

// Ids start high, so that none looks like a year or a room number that someone may use as a name.
const firstSerial = 100_000

// IsRegistry reports whether id is an app workspace.
func (l Layout) IsRegistry(id WorkspaceID) bool { return id >= 1 && id <= WorkspaceID(l) }

// Registries returns the ids of all app workspaces.
func (l Layout) Registries() []WorkspaceID {
	ids := make([]WorkspaceID, l)
	for i := range ids {
		ids[i] = WorkspaceID(i + 1)
	}
	return ids
}

// RegistryOf returns the registry that issued the id. Its id is also the number of the workspace's partition.
func (l Layout) RegistryOf(id WorkspaceID) WorkspaceID { return (id-1)%WorkspaceID(l) + 1 }

// IssuedID returns the id that a registry issues as its nth.
func (l Layout) IssuedID(registry WorkspaceID, n uint64) WorkspaceID {
	return WorkspaceID(firstSerial+n)*WorkspaceID(l) + registry
}

// RegistryForApp returns the registry that holds an app.
func (l Layout) RegistryForApp(app string) WorkspaceID { return l.spread(Text(app)) }

// RegistryForLogin returns the registry of a name. It holds the login that is created with the name, for good,
// and the claim of a login that is renamed to it.
func (l Layout) RegistryForLogin(app, login string) WorkspaceID {
	return l.spread(Texts(app, login))
}

// RegistryForIdentity returns the registry that holds the claim of an outside identity.
func (l Layout) RegistryForIdentity(identity []byte) WorkspaceID { return l.spread(Key(identity)) }

// RegistryForChild returns the registry that runs the flows of one of a parent's owning documents.
func (l Layout) RegistryForChild(parent WorkspaceID, childID uint64) WorkspaceID {
	return l.spread(Number(parent) + Number(childID))
}

func (l Layout) spread(key Key) WorkspaceID {
	sum := sha256.Sum256(append(make([]byte, 0, 128), key...)) // Most keys then stay on the stack.
	return WorkspaceID(binary.BigEndian.Uint64(sum[:])%uint64(l)) + 1
}

const firstMailQueue WorkspaceID = 1 << 63

// MailQueue returns the receiver of the mail that a login or a workspace sends. Each has its own, and holds up no
// other.
func MailQueue(sender WorkspaceID) WorkspaceID { return firstMailQueue + sender }

// IsMailQueue reports whether a receiver is the mail server.
func IsMailQueue(receiver WorkspaceID) bool { return receiver > firstMailQueue }
