package access

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// permissionSet has a bit for each permission that the app declares, in order.
type permissionSet [4]uint64

// undeclared is the bit of any permission that the app has dropped. It takes level 127, since the app may declare it
// again.
const undeclared = 255

func (s permissionSet) with(other permissionSet) permissionSet {
	for i := range s {
		s[i] |= other[i]
	}
	return s
}

func (s permissionSet) without(other permissionSet) permissionSet {
	for i := range s {
		s[i] &^= other[i]
	}
	return s
}

func (s permissionSet) differences(other permissionSet) permissionSet {
	return s.without(other).with(other.without(s))
}

func (s *permissionSet) add(bit int) { s[bit/64] |= 1 << (bit % 64) }

func (s *permissionSet) remove(bit int) { s[bit/64] &^= 1 << (bit % 64) }

// first returns -1 for an empty set.
func (s permissionSet) first() int {
	for i, word := range s {
		if word != 0 {
			return 64*i + bits.TrailingZeros64(word)
		}
	}
	return -1
}

// permissions is an app's declarations, and what one decision has worked out from them.
type permissions struct {
	policy  *record.Policy
	bits    map[string]int
	byLevel map[Level]permissionSet
	byGroup map[uint64]permissionSet
}

// newPermissions returns nil, whose sets are all empty, if none is declared.
func newPermissions(policy *record.Policy) *permissions {
	if len(policy.GetPermissions()) == 0 {
		return nil
	}
	return &permissions{policy: policy, byLevel: map[Level]permissionSet{}, byGroup: map[uint64]permissionSet{}}
}

func (p *permissions) named(names ...string) (set permissionSet) {
	if p == nil || len(names) == 0 {
		return set
	}
	if p.bits == nil {
		p.bits = map[string]int{}
		for bit, declared := range p.policy.Permissions {
			p.bits[declared.Name] = bit
		}
	}
	for _, name := range names {
		if bit, is := p.bits[name]; is {
			set.add(bit)
		} else {
			set.add(undeclared)
		}
	}
	return set
}

func (p *permissions) atLevel(held Level) permissionSet {
	if p == nil || held == 0 {
		return permissionSet{}
	}
	set, known := p.byLevel[held]
	if !known {
		for bit, declared := range p.policy.Permissions {
			if held >= Level(declared.GetLevel()) {
				set.add(bit)
			}
		}
		if held == Administrator {
			set.add(undeclared)
		}
		p.byLevel[held] = set
	}
	return set
}

func (w *Workspace) permissionsOfGroups(ids ...uint64) (set permissionSet) {
	if w.permissions == nil {
		return set
	}
	for _, id := range ids {
		own, known := w.permissions.byGroup[id]
		if !known {
			own = w.permissions.named(rules.Groups.Get(w.Tx, rules.Number(id)).GetPermissions()...)
			w.permissions.byGroup[id] = own
		}
		set = set.with(own)
	}
	return set
}

// countingGroups returns the groups whose permissions a login holds: none for a guest, or under a ceiling that cuts.
func countingGroups(member *record.Member, decided verdict) []uint64 {
	if member.GetExpiresAt() != nil || decided.isCut || decided.hasLeft || decided.level == 0 {
		return nil
	}
	return member.GetGroups()
}

// rights is all that someone has in a workspace.
type rights struct {
	level       Level
	permissions permissionSet
}

func (w *Workspace) rightsAt(held Level) rights { return rights{held, w.permissions.atLevel(held)} }

// rightsAs counts in a zone the permissions that plugging would give back.
func (w *Workspace) rightsAs(profile uint64, member *record.Member) rights {
	if w.IsZone() {
		return rights{permissions: w.permissionsOfGroups(countingGroups(member, verdict{level: Viewer})...)}
	}
	decided := w.evaluate(profile, member)
	return rights{decided.level, w.permissions.atLevel(decided.level).
		with(w.permissionsOfGroups(countingGroups(member, decided)...))}
}

func (w *Workspace) rightsOf(profile uint64) rights { return w.rightsAs(profile, w.Member(profile)) }

func (w *Workspace) callerRights() rights {
	switch caller := w.Tx.Caller; {
	case caller.ApiKey != nil:
		key := w.apiKey(caller.ApiKey.Id).GetKey()
		return rights{Level(key.GetLevel()), w.permissions.atLevel(Level(key.GetLevel())).
			with(w.permissions.named(key.GetPermissions()...))}
	case caller.IsSystem:
		return w.rightsAt(Administrator)
	case w.IsZone():
		held := w.rightsAt(w.CallerLevel())
		return rights{held.level, held.permissions.with(w.rightsOf(caller.Person.ProfileId).permissions)}
	default:
		return w.rightsOf(caller.Person.ProfileId)
	}
}

var errUndeclared = reason.PermissionMissing.Errorf(
	"this concerns a permission that the app no longer declares: ask someone with level %d", Administrator)

// checkHolds refuses to hand out or take away a permission that is not held.
func (w *Workspace) checkHolds(held rights, moved permissionSet) error {
	if held.level < Administrator { // Having one that has been dropped says nothing about another.
		held.permissions.remove(undeclared)
	}
	switch bit := moved.without(held.permissions).first(); bit {
	case -1:
		return nil
	case undeclared:
		return errUndeclared
	default:
		name := w.permissions.policy.Permissions[bit].Name
		return reason.PermissionMissing.Errorf("this would give someone the permission %s, or take it away, "+
			"and you do not hold it: ask someone who does", name)
	}
}

// lacksAGroupsPermission reports whether some group has one that is not held.
func (w *Workspace) lacksAGroupsPermission(held rights) bool {
	if w.permissions == nil || held.level == Administrator {
		return false
	}
	for _, group := range rules.Groups.Scan(w.Tx, "", "") {
		if w.Tx.IsSpent() || w.checkHolds(held, w.permissions.named(group.Permissions...)) != nil {
			return true
		}
	}
	return false
}

// CheckDeclared refuses a permission that the app does not declare.
func CheckDeclared(policy *record.Policy, field fields.Field, names ...string) error {
	for _, name := range names {
		if !slices.ContainsFunc(policy.GetPermissions(),
			func(declared *v1.Permission) bool { return declared.Name == name }) {
			return field.Invalid("names %s, which the app does not declare", name)
		}
	}
	return nil
}

// HeldPermissions returns those that come with a level, and those among the granted that are declared.
func HeldPermissions(policy *record.Policy, held int32, granted []string) (names []string) {
	for _, declared := range policy.GetPermissions() {
		if _, isGranted := slices.BinarySearch(granted, declared.Name); isGranted ||
			(held > 0 && held >= declared.GetLevel()) {
			names = append(names, declared.Name)
		}
	}
	return names
}

// grantedBy returns the permissions of some groups, sorted.
func (w *Workspace) grantedBy(ids []uint64) (names []string) {
	for _, id := range ids {
		names = append(names, rules.Groups.Get(w.Tx, rules.Number(id)).GetPermissions()...)
	}
	slices.Sort(names)
	return slices.Compact(names)
}

func setGroupPermissions(
	w *Workspace, request *v1.SetGroupPermissionsRequest,
) (*v1.SetGroupPermissionsResponse, error) {
	id, err := w.groupID(request.Group)
	if err = cmp.Or(CheckDeclared(w.Tx.Facts.Policy, "permissions", request.Permissions...), err); err != nil {
		return nil, err
	}
	group := rules.Groups.Get(w.Tx, rules.Number(id))
	if slices.Equal(group.Permissions, request.Permissions) {
		return &v1.SetGroupPermissionsResponse{Group: group}, nil
	}
	if err := w.checkHolds(w.callerRights(),
		w.permissionsOfGroups(id).differences(w.permissions.named(request.Permissions...))); err != nil {
		return nil, err
	}
	group.Permissions, group.Audit = request.Permissions, w.Tx.Stamp(group.Audit)
	rules.Groups.Put(w.Tx, rules.Number(id), group)
	w.Tx.Record("group-update", rules.Details{
		"name": rules.String(group.Name), "permissions": rules.Strings(group.Permissions),
	})
	w.permissions = newPermissions(w.Tx.Facts.Policy)
	w.reviewAllInvites()
	return &v1.SetGroupPermissionsResponse{Group: group}, nil
}
