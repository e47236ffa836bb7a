package model

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func (w *walk) changeMember(in *tenant, caller, login string) {
	role, until, expiry := pick(w, "READ", "READ", "ADMIN", "GUEST"), time.Time{}, "null"
	if role == "GUEST" {
		until = w.Now().Add(pick(w, 30*time.Minute, 150*time.Minute)).Truncate(time.Second)
		expiry = strconv.Quote(until.Format(time.RFC3339))
	}
	isNew := !in.has(login)
	done := w.try(in, caller, 112, func(after *tenant, held int) bool {
		groups, offered := after.members[login].groups, 0
		if isNew {
			groups, offered = map[string]bool{}, after.highest("members")
		}
		var given permissions
		if !in.members[login].until.IsZero() { // A guest is offered all that their groups have.
			offered, given = after.highest("members"), after.givenTo(groups)
			for group := range groups {
				offered = max(offered, after.highest("group "+group))
			}
		}
		delete(groups, administrators)
		if role == "ADMIN" {
			groups[administrators], offered = true, 127
		}
		if before := in.members[login].until; !isNew && role == "GUEST" && (before.IsZero() || until.Before(before)) {
			gone := in.clone()
			gone.remove(login)
			if w.level(gone, login) > max(held, w.level(in, login)) {
				return false
			}
		}
		after.members[login] = membership{groups, until}
		return login != after.root && (role == "GUEST" || offered <= held && w.mayMove(in, caller, given)) &&
			(role != "ADMIN" || !after.zone)
	})
	request := fmt.Sprintf(`"workspaceId": %d, "login": %q, "role": "ROLE_%s"`, in.id, login, role)
	switch {
	case !isNew:
		w.call(caller, done, "UpdateMember", `{%s, "expiresAt": %s}`, request, expiry)
	case done && !in.zone && !in.inactive && w.random.IntN(2) == 0:
		code := w.call(caller, true, "CreateInvite", `{%s, "guestExpiresAt": %s}`,
			request, expiry).(*v1.CreateInviteResponse).Code
		w.call(login, true, "AcceptInvite", `{"workspaceId": %d, "code": %q}`, in.id, code)
	default:
		w.call(caller, done, "AddMember", `{%s, "expiresAt": %s}`, request, expiry)
	}
}

func (w *walk) removeMember(in *tenant, caller, login string) {
	remove := func(after *tenant, _ int) bool {
		after.remove(login)
		return in.has(login) && login != in.root
	}
	before := w.wouldBeLevel(in, login)
	if w.random.IntN(2) == 0 {
		w.call(login, w.try(in, login, 0, remove), "LeaveWorkspace", `{"workspaceId": %d}`, in.id)
	} else {
		w.call(caller, w.try(in, caller, 112, remove), "RemoveMember", `{"workspaceId": %d, "login": %q}`, in.id, login)
	}
	if w.wouldBeLevel(in, login) > before {
		in.acl[line{"login " + login, "ceiling at removal"}] = terms{before, true}
	}
}

func (w *walk) changeGroup(in *tenant, caller, _ string) {
	name := pick(w, "A", "B")
	method := map[bool]string{true: "DeleteGroup", false: "CreateGroup"}[in.groups[name] && w.random.IntN(2) == 0]
	w.call(caller, w.try(in, caller, 112, func(after *tenant, _ int) bool {
		after.groups[name] = true
		if method == "DeleteGroup" {
			after.dropGroup(name)
		}
		return in.groups[name] != after.groups[name] && w.mayMove(in, caller, in.given[name]^after.given[name])
	}), method, `{"workspaceId": %d, "name": %q}`, in.id, name)
}

func (w *walk) regroup(in *tenant, caller, login string) {
	name := pick(w, "A", "B", "A", "B", administrators)
	isIn := in.members[login].groups[name]
	w.call(caller, w.try(in, caller, 112, func(after *tenant, held int) bool {
		member := after.members[login]
		switch {
		case !after.has(login) || !after.groups[name]:
			return false
		case isIn:
			delete(member.groups, name)
			return login != after.root || name != administrators
		}
		member.groups[name] = true
		return (member.until.IsZero() || name != administrators) && after.highest("group "+name) <= held &&
			w.mayMove(in, caller, in.given[name])
	}), map[bool]string{true: "RemoveGroupMember", false: "AddGroupMember"}[isIn],
		`{"workspaceId": %d, "group": %q, "login": %q}`, in.id, name, login)
}

func (w *walk) changeGrant(in *tenant, caller, login string) {
	group := pick(w, "A", "B")
	to := pick(w, [2]string{"login " + login, `"login": "` + login + `"`},
		[2]string{"login " + login, `"login": "` + login + `"`},
		[2]string{"group " + group, `"group": "` + group + `"`}, [2]string{"members", `"allMembers": true`}, [2]string{
			"platform", `"platformAdmins": true`,
		})
	key := line{to[0], pick(w, "", "x")}
	granted := terms{pick(w, 0, 8, 32, 64, 112, 112, 112, 120, 127), w.random.IntN(4) == 0}
	_, exists := in.acl[key]
	removing := exists && w.random.IntN(2) == 0
	w.call(caller, w.try(in, caller, 112, func(after *tenant, held int) bool {
		if after.zone || (to[0] == "group "+group && !after.groups[group]) {
			return false
		}
		after.acl[key] = granted
		if removing {
			delete(after.acl, key)
		}
		return removing || (granted.deny && key.whom != "login "+after.root) || (!granted.deny && granted.level <= held)
	}), map[bool]string{true: "RemoveGrant", false: "SetGrant"}[removing],
		`{"workspaceId": %d, "grant": {%s, "reason": %q, "level": %d, "deny": %t}}`,
		in.id, to[1], key.reason, granted.level, granted.deny)
}

func (w *walk) prefer(in *tenant, _, login string) {
	allowed := w.level(in, login) >= 16
	w.call(login, allowed, "SetPreferredWorkspace", `{"workspaceId": %d}`, in.id)
	if allowed {
		w.preferred[login] = in
		w.Settle() // A loss and a gain that both overtake it would leave it standing, which the model cannot know.
	}
}

// changeStatus waits for no flow, so that later steps meet them under way.
func (w *walk) changeStatus(in *tenant, caller, _ string) {
	request, held := fmt.Sprintf(`{"workspaceId": %d}`, in.id), w.power(in, caller)
	switch choice := w.random.IntN(5); {
	case in.inactive:
		if w.call("system", true, "GetWorkspace", "%s",
			request).(*v1.GetWorkspaceResponse).Workspace.Status != v1.WorkspaceStatus_WORKSPACE_STATUS_INACTIVE {
			w.Settle()
		}
		w.call("system", true, "ReactivateWorkspace", "%s", request)
		in.inactive = false
	case in.zone:
		w.call("system", true, "PlugWorkspace", "%s", request)
		in.plug()
	case choice < 2:
		w.call(caller, held == 127, "DeactivateWorkspace", "%s", request)
		in.inactive = held == 127
	case choice < 4:
		w.call(caller, held == 127, "UnplugWorkspace", "%s", request)
		if held == 127 {
			in.dropGroup(administrators)
			w.dropKeys(in, len(in.keys))
			in.zone, in.acl = true, map[line]terms{}
		}
	default:
		w.call(caller, held == 127, "DestroyWorkspace", `{"workspaceId": %d, "force": true}`, in.id)
		in.gone = held == 127
	}
}

func (w *walk) changeWorld(_ *tenant, _, login string) {
	switch w.random.IntN(5) {
	case 0:
		w.Restart()
	case 1:
		w.Advance(time.Hour)
		for _, login := range w.logins {
			w.signIn(login)
		}
	case 2:
		w.Settle()
		isRoot := slices.ContainsFunc(w.tenants, func(in *tenant) bool { return !in.gone && in.root == login })
		w.call("system", !isRoot, "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, w.sessions[login].ProfileId)
		if !isRoot {
			w.erase(login)
			w.signUp(login)
		}
	default:
		w.platform[login] = !w.platform[login]
		if w.platform[login] {
			w.call("system", true, "AddMember", `{"workspaceId": %d, "login": %q, "role": "ROLE_ADMIN"}`,
				w.platformID, login)
		} else {
			w.call("system", true, "RemoveMember", `{"workspaceId": %d, "login": %q}`, w.platformID, login)
		}
		w.compare() // No workspace hears of this, so a later grant could otherwise keep a preference alive.
		if in := w.preferred[login]; in != nil && !w.platform[login] {
			w.prefer(in, login, login) // One that has outlived an appointment cannot come to rest on the next.
		}
	}
}
