package workspace

import (
	"errors"
	"fmt"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func checkAccess(tx *rules.Tx, request *v1.CheckAccessRequest) (*v1.CheckAccessResponse, error) {
	if request.Login == "" {
		return checkOwnAccess(tx)
	}
	w, err := enter(tx, toManage)
	if err != nil {
		return nil, err
	}
	who, err := w.named(request.Login)
	found := w.accessOf(who.GetProfileId())
	found.ProfileId = who.GetProfileId()
	return found, err
}

func checkOwnAccess(tx *rules.Tx) (*v1.CheckAccessResponse, error) {
	if cached, holds := tx.CachedLevel(); holds {
		return &v1.CheckAccessResponse{Level: cached.Level, Role: cached.Role, Because: cached.Because, Permissions: cached.Granted}, nil
	}
	w, err := enter(tx, requirement{zoneToo: true})
	if errors.Is(err, reason.WorkspaceNotFound) && !tx.Caller.IsSystem {
		return rules.NoAccess(), nil
	} else if err != nil {
		return nil, err
	}
	if tx.Caller.ApiKey != nil {
		key := w.apiKey(tx.Caller.ApiKey.Id).Key
		return &v1.CheckAccessResponse{Level: key.Level, Permissions: key.Permissions, Because: fmt.Sprintf("the API key has level %d", key.Level)}, nil
	}
	w.cacheLevel()
	return w.accessOf(tx.Caller.Person.ProfileId), nil
}

// accessOf takes 0 for System. Its permissions are only those that groups add: the service knows which come with a level.
func (w *workspace) accessOf(profile uint64) *v1.CheckAccessResponse {
	if profile == 0 {
		return &v1.CheckAccessResponse{Level: int32(administrator), Because: "System passes every level check"}
	}
	member := w.member(profile)
	found := &v1.CheckAccessResponse{Role: w.roleOf(member)}
	switch {
	case w.status() != active:
		found.Because = "the workspace is not active"
	case w.isZone():
		found.Because = "a zone has no ACL"
	default:
		decided := w.evaluate(profile, member)
		found.Level, found.Because, found.Permissions = int32(decided.level), decided.explain(), w.grantedBy(countingGroups(member, decided))
	}
	return found
}

func findPlatformLevel(tx *rules.Tx, request *record.FindPlatformStanding) (*record.PlatformStanding, error) {
	w := load(tx)
	return &record.PlatformStanding{Level: int32(w.levelOf(request.ProfileId)), Appointment: w.appointmentOf(request.ProfileId)}, nil
}

func findPlatformAdmins(tx *rules.Tx, _ *record.FindPlatformAdmins) (*record.PlatformAdmins, error) {
	w := load(tx)
	found := &record.PlatformAdmins{Appointments: map[uint64]uint64{}}
	for key, entry := range groupMembers.Scan(tx, rules.Number(w.Acl), "") {
		found.Appointments[key.LastNumber()] = entry.Id
	}
	return found, nil
}
