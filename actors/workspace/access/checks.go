package access

import (
	"errors"
	"fmt"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func checkAccess(tx *rules.Tx, request *v1.CheckAccessRequest) (*v1.CheckAccessResponse, error) {
	if request.Login == "" {
		return checkOwnAccess(tx)
	}
	profile := tx.Facts.GetLogin().GetProfileId()
	key := tx.LevelKeyOf(profile, tx.Facts.GetPlatformAdmins()[profile])
	found := cachedAccess(tx, key)
	if found == nil || !tx.Caller.IsSystem {
		w, err := Enter(tx, ToManage)
		if err != nil {
			return nil, err
		}
		if _, err := w.Named(request.Login); err != nil {
			return nil, err
		}
		found = w.accessOf(profile)
		if tx.Caller.IsSystem {
			w.cacheAccess(key, found)
		}
	}
	found.ProfileId = profile
	return found, nil
}

// cachedAccess returns nil if there is none.
func cachedAccess(tx *rules.Tx, key rules.LevelKey) *v1.CheckAccessResponse {
	if cached, holds := tx.CachedLevel(key); holds {
		return &v1.CheckAccessResponse{
			Level: cached.Level, Role: cached.Role, Because: cached.Because, Permissions: cached.Granted,
		}
	}
	return nil
}

// cacheAccess leaves a stranger out, whose calls are refused in other words than a member's.
func (w *Workspace) cacheAccess(key rules.LevelKey, found *v1.CheckAccessResponse) {
	if w.IsUsable() && !w.IsZone() && found.Level > 0 {
		w.Tx.CacheLevel(key, rules.CachedLevel{
			Level: found.Level, Role: found.Role, Because: found.Because, Granted: found.Permissions,
			Until: w.NextExpiry,
		})
	}
}

func checkOwnAccess(tx *rules.Tx) (*v1.CheckAccessResponse, error) {
	if found := cachedAccess(tx, tx.CallerKey()); found != nil {
		return found, nil
	}
	w, err := Enter(tx, Requirement{ZoneToo: true})
	if errors.Is(err, reason.WorkspaceNotFound) && !tx.Caller.IsSystem {
		return rules.NoAccess(), nil
	} else if err != nil {
		return nil, err
	}
	return w.ownAccess(), nil
}

// ownAccess is for a caller who has been admitted.
func (w *Workspace) ownAccess() *v1.CheckAccessResponse {
	if w.Tx.Caller.IsSystem {
		return &v1.CheckAccessResponse{Level: int32(Administrator), Because: "System passes every level check"}
	}
	if reference := w.Tx.Caller.ApiKey; reference != nil {
		key := w.apiKey(reference.Id).Key
		return &v1.CheckAccessResponse{
			Level: key.Level, Permissions: key.Permissions, Because: fmt.Sprintf("the API key has level %d", key.Level),
		}
	}
	found := w.accessOf(w.Tx.Caller.Person.ProfileId)
	w.cacheAccess(w.Tx.CallerKey(), found)
	return found
}

// accessOf returns only the permissions that groups add: the service knows which come with a level.
func (w *Workspace) accessOf(profile uint64) *v1.CheckAccessResponse {
	member := w.Member(profile)
	found := &v1.CheckAccessResponse{Role: w.roleOf(member)}
	switch state := w.stateFor(profile); {
	case !w.IsActive():
		found.Because = "the workspace is not active"
	case state == parentNotUsable:
		found.Because = parentIsNotActive
	case state == parentUnknown:
		found.Because = "the workspace is a part of one that does not answer"
	case w.IsZone():
		found.Because = "a zone has no ACL"
	default:
		decided := w.evaluate(profile, member)
		found.Level, found.Because, found.Permissions = int32(decided.level), decided.explain(),
			w.grantedBy(countingGroups(member, decided))
		if decided.hasLeft {
			found.Role = v1.Role_ROLE_UNSPECIFIED
		}
	}
	return found
}
