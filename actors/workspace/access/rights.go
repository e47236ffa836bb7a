package access

import (
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Rights is what a caller who has been admitted has in a workspace.
type Rights struct {
	Level   Level
	IsGuest bool
	// granted are the permissions that do not come with the level, sorted.
	granted []string
}

// Holds reports whether the caller has a permission.
func (r Rights) Holds(policy *record.Policy, permission string) bool {
	return slices.Contains(HeldPermissions(policy, int32(r.Level), r.granted), permission)
}

// CheckMayExecute refuses the caller of a command that needs a permission, or if that is empty, a level.
func (r Rights) CheckMayExecute(policy *record.Policy, permission string, needed Level) error {
	switch {
	case r.Level == Administrator:
	case permission == "" && r.Level < needed:
		return ErrLevel(needed, r.Level)
	case permission != "" && !r.Holds(policy, permission):
		return reason.PermissionMissing.Errorf("this needs the permission %s: ask an administrator of the workspace",
			permission)
	}
	return nil
}

// CallerRights is for a caller who has been admitted.
func (w *Workspace) CallerRights() Rights {
	found := w.ownAccess()
	return Rights{Level(found.Level), found.Role == v1.Role_ROLE_GUEST, found.Permissions}
}

// EnterQuickly lets in any caller who is no stranger. Most calls come this way, so a cached level is enough.
func EnterQuickly(tx *rules.Tx, isChange bool) (Rights, error) {
	if cached, holds := tx.CachedLevel(tx.CallerKey()); holds {
		return Rights{Level(cached.Level), cached.Role == v1.Role_ROLE_GUEST, cached.Granted}, nil
	}
	w, err := Enter(tx, Requirement{})
	if err == nil && isChange {
		err = w.BeginChange()
	}
	if err != nil {
		return Rights{}, err
	}
	return w.CallerRights(), nil
}

// NextChange returns when time alone may change what the caller has, or nil.
func NextChange(tx *rules.Tx) (at *timestamppb.Timestamp) {
	if key := tx.Caller.ApiKey; key != nil {
		at = rules.APIKeys.Get(tx, rules.Number(key.Id)).GetKey().GetExpiresAt()
	} else {
		at = rules.Members.Get(tx, rules.Number(tx.Caller.Person.GetProfileId())).GetExpiresAt()
	}
	if tx.HasPassed(at) {
		return nil
	}
	return at
}
