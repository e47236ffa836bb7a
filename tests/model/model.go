// Package model compares a cluster, real or simulated, with a brute-force model of the access rules.
//
// It is not API.
package model

import (
	"maps"
	"slices"
	"time"
)

// The model knows nothing of the product's code. It keeps names, not ids, and answers by brute force.

const administrators = "Administrators"

type membership struct {
	groups map[string]bool
	until  time.Time // Zero unless a guest.
}

// line is a grant's identity. Whom is "login NAME", "group NAME", "members" or "platform".
type line struct{ whom, reason string }

type terms struct {
	level int
	deny  bool
}

type tenant struct {
	id                   uint64
	root                 string
	inactive, zone, gone bool
	members              map[string]membership
	groups               map[string]bool
	acl                  map[line]terms
	given                map[string]permissions // By group.
	keys                 []apiKey
}

type model struct {
	logins    []string
	platform  map[string]bool
	tenants   []*tenant
	preferred map[string]*tenant
}

func newTenant(id uint64, root string) *tenant {
	w := &tenant{id: id, root: root, members: map[string]membership{
		root: {groups: map[string]bool{}},
	}, groups: map[string]bool{}}
	w.given = map[string]permissions{}
	w.plug()
	return w
}

func (w *tenant) plug() {
	w.zone, w.groups[administrators], w.members[w.root].groups[administrators] = false, true, true
	w.acl = map[line]terms{{"members", "built-in"}: {level: 16}, {"group " + administrators,
		"built-in"}: {level: 127}, {"platform", ""}: {level: 127}}
}

func (w *tenant) clone() *tenant {
	twin := *w
	twin.members, twin.groups, twin.acl = map[string]membership{}, maps.Clone(w.groups), maps.Clone(w.acl)
	twin.given, twin.keys = maps.Clone(w.given), slices.Clone(w.keys)
	for login, member := range w.members {
		twin.members[login] = membership{maps.Clone(member.groups), member.until}
	}
	return &twin
}

func (w *tenant) has(login string) bool { return w.members[login].groups != nil }

func (w *tenant) remove(login string) {
	delete(w.members, login)
	maps.DeleteFunc(w.acl, func(l line, t terms) bool { return l.whom == "login "+login && !t.deny })
}

func (w *tenant) dropGroup(name string) {
	delete(w.groups, name)
	delete(w.given, name)
	for _, member := range w.members {
		delete(member.groups, name)
	}
	maps.DeleteFunc(w.acl, func(l line, _ terms) bool { return l.whom == "group "+name })
}

// highest returns the highest grant to any of the grantees.
func (w *tenant) highest(whom ...string) (level int) {
	for l, t := range w.acl {
		if !t.deny && slices.Contains(whom, l.whom) {
			level = max(level, t.level)
		}
	}
	return level
}

// future stands for platform administrators who are yet to be appointed.
const future = "future"

func (m *model) level(w *tenant, login string) int {
	level, _ := m.evaluate(w, login)
	return level
}

// wouldBeLevel is the level that a login has whenever the workspace is active.
func (m *model) wouldBeLevel(w *tenant, login string) int {
	active := *w
	active.inactive = false
	return m.level(&active, login)
}

func (m *model) evaluate(w *tenant, login string) (level int, isCut bool) {
	switch {
	case w.inactive || w.zone || w.gone:
		return 0, false
	case login == w.root:
		return 127, false
	}
	whom := []string{"login " + login}
	for group := range w.members[login].groups {
		whom = append(whom, "group "+group)
	}
	if w.has(login) {
		whom = append(whom, "members")
	}
	if m.platform[login] || login == future {
		whom = append(whom, "platform")
	}
	level = w.highest(whom...)
	for l, t := range w.acl {
		if t.deny && slices.Contains(whom, l.whom) && t.level < level {
			level, isCut = t.level, true
		}
	}
	if !w.members[login].until.IsZero() {
		level = min(level, 16)
	}
	if w.has(login) {
		level = max(level, 16)
	}
	return level, isCut
}

// power is the level with which a caller manages a workspace, or -1 if it takes no call of theirs.
func (m *model) power(w *tenant, caller string) int {
	switch {
	case w.gone || (w.inactive && caller != "system"):
		return -1
	case caller == "system" || (w.zone && m.platform[caller]):
		return 127
	}
	return m.level(w, caller)
}

// try makes a change if the caller may, and reports whether it did. The change returns false to break a rule of its
// own.
func (m *model) try(w *tenant, caller string, needed int, change func(after *tenant, held int) bool) bool {
	held, after := m.power(w, caller), w.clone()
	if held < needed || !change(after, held) {
		return false
	}
	for _, login := range append([]string{future}, m.logins...) {
		was, is := m.level(w, login), m.level(after, login)
		if (is > was && is > held) || (was > held && (is < was || (w.has(login) && !after.has(login)))) {
			return false
		}
		if !m.mayMove(w, caller, m.holds(w, login)^m.holds(after, login)) {
			return false
		}
	}
	*w = *after
	return true
}

// settle applies what follows from time and from lost levels.
func (m *model) settle(now time.Time) {
	for _, w := range m.tenants {
		for login, member := range w.members {
			if !member.until.IsZero() && member.until.Before(now) {
				w.remove(login)
			}
		}
	}
	maps.DeleteFunc(m.preferred, func(login string, w *tenant) bool { return m.level(w, login) < 16 })
}

func (m *model) erase(login string) {
	delete(m.platform, login)
	delete(m.preferred, login)
	for _, w := range m.tenants {
		w.remove(login)
		maps.DeleteFunc(w.acl, func(l line, _ terms) bool { return l.whom == "login "+login })
	}
}
