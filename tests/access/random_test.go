package access_test

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// walk takes random steps in a node and in the model, and compares whether each succeeds.
type walk struct {
	*rig.Node
	model
	t      *testing.T
	random *mathrand.Rand
	users  map[string]*rig.User
	taken  map[string]int // Successes, by method.
}

func pick[Choice any](w *walk, choices ...Choice) Choice { return choices[w.random.IntN(len(choices))] }

func (w *walk) call(caller string, want bool, method, format string, args ...any) proto.Message {
	w.t.Helper()
	as, request := w.System, fmt.Sprintf(format, args...)
	if caller != "system" {
		as = w.users[caller].Client
	}
	response, err := rig.Invoke(w.t.Context(), as, method, request)
	if (err == nil) != want || (err != nil && reason.Of(err) == "") {
		w.t.Fatalf("%s %s as %s: got %v, and the model says that it succeeds: %t", method, request, caller, err, want)
	}
	if err == nil {
		w.taken[method]++
	}
	return response
}

func (w *walk) changeMember(in *tenant, caller, login string) {
	role, until, expiry := pick(w, "READ", "READ", "ADMIN", "GUEST"), time.Time{}, "null"
	if role == "GUEST" {
		until = w.Clock.Now().Add(pick(w, 30*time.Minute, 150*time.Minute)).Truncate(time.Second)
		expiry = strconv.Quote(until.Format(time.RFC3339))
	}
	isNew := !in.has(login)
	done := w.try(in, caller, 112, func(after *tenant, held int) bool {
		groups, offered := after.members[login].groups, 0
		if isNew {
			groups, offered = map[string]bool{}, after.highest("members")
		}
		if delete(groups, administrators); role == "ADMIN" {
			groups[administrators], offered = true, 127
		}
		if before := in.members[login].until; !isNew && role == "GUEST" && (before.IsZero() || until.Before(before)) {
			gone := in.clone()
			if gone.remove(login); w.level(gone, login) > max(held, w.level(in, login)) {
				return false
			}
		}
		after.members[login] = membership{groups, until}
		return login != after.root && (role == "GUEST" || offered <= held) && (role != "ADMIN" || !after.zone)
	})
	request := fmt.Sprintf(`"workspaceId": %d, "login": %q, "role": "ROLE_%s"`, in.id, login, role)
	switch {
	case !isNew:
		w.call(caller, done, "UpdateMember", `{%s, "expiresAt": %s}`, request, expiry)
	case done && !in.zone && !in.inactive && w.random.IntN(2) == 0:
		code := w.call(caller, true, "CreateInvite", `{%s, "guestExpiresAt": %s}`, request, expiry).(*v1.CreateInviteResponse).Code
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
	if w.random.IntN(2) == 0 {
		w.call(login, w.try(in, login, 0, remove), "LeaveWorkspace", `{"workspaceId": %d}`, in.id)
	} else {
		w.call(caller, w.try(in, caller, 112, remove), "RemoveMember", `{"workspaceId": %d, "login": %q}`, in.id, login)
	}
}

func (w *walk) changeGroup(in *tenant, caller, _ string) {
	name := pick(w, "A", "B")
	method := map[bool]string{true: "DeleteGroup", false: "CreateGroup"}[in.groups[name] && w.random.IntN(2) == 0]
	w.call(caller, w.try(in, caller, 112, func(after *tenant, _ int) bool {
		if after.groups[name] = true; method == "DeleteGroup" {
			after.dropGroup(name)
		}
		return in.groups[name] != after.groups[name]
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
		if member.groups[name] = true; !member.until.IsZero() {
			return name != administrators
		}
		return after.highest("group "+name) <= held
	}), map[bool]string{true: "RemoveGroupMember", false: "AddGroupMember"}[isIn], `{"workspaceId": %d, "group": %q, "login": %q}`, in.id, name, login)
}

func (w *walk) changeGrant(in *tenant, caller, login string) {
	group := pick(w, "A", "B")
	to := pick(w, [2]string{"login " + login, `"login": "` + login + `"`}, [2]string{"login " + login, `"login": "` + login + `"`},
		[2]string{"group " + group, `"group": "` + group + `"`}, [2]string{"members", `"allMembers": true`}, [2]string{"platform", `"platformAdmins": true`})
	key, granted := line{to[0], pick(w, "", "x")}, terms{pick(w, 0, 8, 32, 64, 112, 112, 112, 120, 127), w.random.IntN(4) == 0}
	_, exists := in.acl[key]
	removing := exists && w.random.IntN(2) == 0
	w.call(caller, w.try(in, caller, 112, func(after *tenant, held int) bool {
		if after.zone || (to[0] == "group "+group && !after.groups[group]) {
			return false
		}
		if after.acl[key] = granted; removing {
			delete(after.acl, key)
		}
		return removing || (granted.deny && key.whom != "login "+after.root) || (!granted.deny && granted.level <= held)
	}), map[bool]string{true: "RemoveGrant", false: "SetGrant"}[removing],
		`{"workspaceId": %d, "grant": {%s, "reason": %q, "level": %d, "deny": %t}}`, in.id, to[1], key.reason, granted.level, granted.deny)
}

func (w *walk) prefer(in *tenant, _, login string) {
	allowed := w.level(in, login) >= 16
	if w.call(login, allowed, "SetPreferredWorkspace", `{"workspaceId": %d}`, in.id); allowed {
		w.preferred[login] = in
		w.Settle() // A loss and a gain that both overtake it would leave it standing, which the model cannot know.
	}
}

// changeStatus waits for no flow, so that later steps meet them under way.
func (w *walk) changeStatus(in *tenant, caller, _ string) {
	request, held := fmt.Sprintf(`{"workspaceId": %d}`, in.id), w.power(in, caller)
	switch choice := w.random.IntN(5); {
	case in.inactive:
		rig.Eventually(w.t, "it is inactive", func() bool { return w.Inspect(in.id).Workspace.Status == v1.WorkspaceStatus_WORKSPACE_STATUS_INACTIVE })
		w.call("system", true, "ReactivateWorkspace", "%s", request)
		in.inactive = false
	case in.zone:
		w.call("system", true, "PlugWorkspace", "%s", request)
		in.plug()
	case choice < 2:
		w.call(caller, held == 127, "DeactivateWorkspace", "%s", request)
		in.inactive = held == 127
	case choice < 4:
		if w.call(caller, held == 127, "UnplugWorkspace", "%s", request); held == 127 {
			in.dropGroup(administrators)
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
		w.Crash().Start()
	case 1:
		w.Clock.Advance(time.Hour)
		for _, login := range w.logins {
			w.users[login] = w.SignedIn("", login)
		}
	case 2:
		w.Settle()
		isRoot := slices.ContainsFunc(w.tenants, func(in *tenant) bool { return !in.gone && in.root == login })
		if w.call("system", !isRoot, "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, w.users[login].Profile); !isRoot {
			w.erase(login)
			w.users[login] = w.User(login)
		}
	default:
		if w.platform[login] = !w.platform[login]; w.platform[login] {
			w.call("system", true, "AddMember", `{"workspaceId": %d, "login": %q, "role": "ROLE_ADMIN"}`, w.Platform(""), login)
		} else {
			w.call("system", true, "RemoveMember", `{"workspaceId": %d, "login": %q}`, w.Platform(""), login)
		}
		w.compare() // No workspace hears of this, so a later grant could otherwise keep a preference alive.
	}
}

func (w *walk) step() {
	living := slices.DeleteFunc(slices.Clone(w.tenants), func(in *tenant) bool { return in.gone })
	if len(living) < 2 {
		root := pick(w, w.logins[:2]...)
		w.tenants = append(w.tenants, newTenant(w.users[root].Workspace(fmt.Sprint("Tenant ", len(w.tenants))), root))
		return
	}
	in := pick(w, living...)
	able := slices.DeleteFunc(slices.Clone(w.logins), func(login string) bool { return w.power(in, login) < 112 })
	caller := pick(w, slices.Concat(able, able, []string{"system", pick(w, w.logins...)})...)
	pick(w, w.changeMember, w.changeMember, w.changeMember, w.changeMember, w.removeMember, w.changeGroup, w.regroup, w.regroup, w.regroup,
		w.changeGrant, w.changeGrant, w.changeGrant, w.changeGrant, w.changeGrant, w.prefer, w.changeStatus, w.changeWorld)(in, caller, pick(w, w.logins...))
	w.settle(w.Clock.Now())
}

func (w *walk) compare() {
	w.Settle()
	w.settle(w.Clock.Now())
	for _, login := range w.logins {
		var joined []uint64
		for _, in := range w.tenants {
			found, err := w.System.CheckAccess(w.t.Context(), &v1.CheckAccessRequest{WorkspaceId: in.id, Login: login})
			if int(found.GetLevel()) != w.level(in, login) || (err != nil) != in.gone {
				w.t.Fatalf("%s in %d: got %v, %v; the model has %d", login, in.id, found, err, w.level(in, login))
			}
			if in.has(login) && !in.inactive && !in.gone {
				joined = append(joined, in.id)
			}
		}
		if w.platform[login] {
			joined = append(joined, w.Platform(""))
		}
		user := w.users[login]
		rig.Equal(w.t, rig.Map(rig.All(w.t, user.Joined(w.t.Context(), nil)), (*v1.JoinedWorkspace).GetWorkspaceId), slices.Sorted(slices.Values(joined)))
		rig.Equal(w.t, rig.Call(user.GetPreferredWorkspace(w.t.Context(), &v1.GetPreferredWorkspaceRequest{})).OK(w.t).WorkspaceId, cmp.Or(w.preferred[login], &tenant{}).id)
	}
}

// unreliably holds deliveries up, and has some made twice by losing their confirmation.
func unreliably(seed uint64) func(actors.Deliver) actors.Deliver {
	var mutex sync.Mutex
	random := mathrand.New(mathrand.NewPCG(seed, 0))
	return func(deliver actors.Deliver) actors.Deliver {
		return func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
			mutex.Lock()
			fate := random.IntN(10)
			mutex.Unlock()
			if fate < 2 {
				return nil, errors.New("held up")
			}
			mark, err := deliver(ctx, to, delivery)
			if fate < 4 {
				return nil, errors.New("the confirmation is lost")
			}
			return mark, err
		}
	}
}

var seeds = flag.Uint64("seeds", 4, "the number of random walks")

func TestRandomOperationsAgreeWithAModel(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			n := rig.Prepare(t)
			n.Config.Partitions, n.Tuning.WrapDelivery = 3, unreliably(seed)
			w := &walk{Node: n.Start(), t: t, random: mathrand.New(mathrand.NewPCG(seed, 1)), users: map[string]*rig.User{}, taken: map[string]int{},
				model: model{logins: []string{"ann", "bob", "cat", "dan", "eve"}, platform: map[string]bool{}, preferred: map[string]*tenant{}}}
			for _, login := range w.logins {
				w.users[login] = n.User(login)
			}
			for range 6 {
				for i := range 100 {
					if w.step(); i%10 == 0 {
						n.VerifyNow() // With flows under way.
					}
				}
				w.compare()
				n.Verify()
			}
			t.Log(w.taken)
		})
	}
}
