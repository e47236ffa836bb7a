package access

import (
	"slices"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Every node reads the list again after each change, so it must stay short.
const maxListedHolders = 4096

func findPlatformLevel(tx *rules.Tx, request *record.FindPlatformLevel) (*record.PlatformLevel, error) {
	w := Load(tx)
	return &record.PlatformLevel{
		Level: int32(w.levelOf(request.ProfileId)), Appointment: w.AdminEpochOf(request.ProfileId),
	}, nil
}

func findPlatformAdmins(tx *rules.Tx, _ *record.FindPlatformAdmins) (*record.PlatformAdmins, error) {
	w := Load(tx)
	found := &record.PlatformAdmins{Appointments: map[uint64]uint64{}}
	for key, entry := range rules.GroupMembers.Scan(tx, rules.Number(w.Acl), "") {
		found.Appointments[key.LastNumber()] = entry.Id
	}
	return found, nil
}

func findSystemACL(tx *rules.Tx, request *record.FindSystemAcl) (*record.SystemAcl, error) {
	changes := tx.ChangesAfter(request.Known)
	found := &record.SystemAcl{Version: changes.End, IsUnchanged: !changes.HasGap && len(changes.Buckets) == 0}
	if found.IsUnchanged {
		return found, nil
	}
	admins, err := findPlatformAdmins(tx, nil)
	found.Appointments = admins.Appointments
	found.Holders, found.IsCrowded = Load(tx).holders()
	return found, err
}

// holders returns every login whose level may be above 0, unless there are too many.
func (w *Workspace) holders() (profiles []uint64, areTooMany bool) {
	add := func(key rules.Key) bool {
		profiles = append(profiles, key.LastNumber())
		return len(profiles) <= maxListedHolders
	}
	for key := range rules.Members.Scan(w.Tx, "", "") {
		if !add(key) {
			return nil, true
		}
	}
	for key := range rules.Grants.Scan(w.Tx, rules.Number(w.Acl)+rules.Number(aLogin), "") {
		if !add(key) {
			return nil, true
		}
	}
	slices.Sort(profiles)
	return slices.Compact(profiles), false
}
