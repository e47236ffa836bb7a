package model

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Cluster is what a walk needs of the cluster under test.
type Cluster interface {
	// Invoke calls a method with a request in JSON.
	Invoke(token, method, request string) (proto.Message, error)
	SystemToken() string
	Now() time.Time
	Advance(time.Duration)
	Restart()
	// Settle returns once no message is pending.
	Settle()
	// Problems returns what Verify finds now.
	Problems() ([]*v1.Problem, error)
}

// walk takes random steps in a cluster and in the model, and compares whether each succeeds.
type walk struct {
	Cluster
	model
	t          testing.TB
	random     *rand.Rand
	sessions   map[string]*v1.IssueTokenResponse
	platformID uint64
}

// Walk takes steps in a new cluster, and ends the test where that differs from the model or fails Verify.
func Walk(t testing.TB, cluster Cluster, seed uint64, steps int) {
	w := &walk{
		Cluster: cluster, t: t, random: rand.New(rand.NewPCG(seed, 1)),
		sessions: map[string]*v1.IssueTokenResponse{"system": {Token: cluster.SystemToken()}},
		model: model{
			logins: []string{"ann", "bob", "cat", "dan", "eve"}, platform: map[string]bool{},
			preferred: map[string]*tenant{},
		},
	}
	w.platformID = w.call("system", true, "GetApp", "{}").(*v1.GetAppResponse).App.PlatformId
	w.declarePermissions()
	for _, login := range w.logins {
		w.signUp(login)
	}
	for step := 1; step <= steps; step++ {
		w.step()
		if step%25 == 0 {
			w.verify() // With flows under way.
		}
		if step%100 == 0 {
			w.compare()
			w.verify()
		}
	}
}

func pick[Choice any](w *walk, choices ...Choice) Choice { return choices[w.random.IntN(len(choices))] }

func (w *walk) call(caller string, want bool, method, format string, args ...any) proto.Message {
	request := fmt.Sprintf(format, args...)
	response, err := w.Invoke(w.sessions[caller].Token, method, request)
	if (err == nil) != want || (err != nil && reason.Of(err) == "") {
		w.t.Fatalf("%s %s as %s: got %v, and the model says that it succeeds: %t", method, request, caller, err, want)
	}
	return response
}

func (w *walk) signUp(login string) {
	w.call("system", true, "CreateLogin", `{"login": %q, "wait": true}`, login)
	w.signIn(login)
}

func (w *walk) signIn(login string) {
	w.sessions[login] = w.call("system", true, "IssueToken", `{"login": %q}`, login).(*v1.IssueTokenResponse)
}

func (w *walk) verify() {
	if problems, err := w.Problems(); err != nil || len(problems) > 0 {
		w.t.Fatalf("Verify: %v, %v", problems, err)
	}
}

func (w *walk) step() {
	living := slices.DeleteFunc(slices.Clone(w.tenants), func(in *tenant) bool { return in.gone })
	if len(living) < 2 {
		root := pick(w, w.logins[:2]...)
		created := w.call(root, true, "CreateWorkspace", `{"name": "Tenant %d", "wait": true}`,
			len(w.tenants)).(*v1.CreateWorkspaceResponse)
		w.tenants = append(w.tenants, newTenant(created.Child.WorkspaceId, root))
		return
	}
	in := pick(w, living...)
	able := slices.DeleteFunc(slices.Clone(w.logins), func(login string) bool { return w.power(in, login) < 112 })
	caller := pick(w, slices.Concat(able, able, []string{"system", pick(w, w.logins...)})...)
	pick(w, w.changeMember, w.changeMember, w.changeMember, w.changeMember, w.removeMember, w.changeGroup, w.regroup,
		w.regroup, w.regroup,
		w.changeGrant, w.changeGrant, w.changeGrant, w.changeGrant, w.changeGrant, w.changeRole,
		w.changeRole, w.changeKey,
		w.prefer, w.changeStatus, w.changeWorld)(in, caller, pick(w, w.logins...))
	w.settle(w.Now())
}

func (w *walk) compare() {
	w.Settle()
	w.settle(w.Now())
	for _, in := range w.tenants {
		w.compareKeys(in)
	}
	for _, login := range w.logins {
		var joined []uint64
		for _, in := range w.tenants {
			found, _ := w.call("system", !in.gone, "CheckAccess", `{"workspaceId": %d, "login": %q}`,
				in.id, login).(*v1.CheckAccessResponse)
			if int(found.GetLevel()) != w.level(in, login) ||
				(!in.zone && !slices.Equal(found.GetPermissions(), w.holds(in, login).names())) {
				w.t.Fatalf("%s in %d: got %v; the model has %d and %s",
					login, in.id, found, w.level(in, login), w.holds(in, login))
			}
			if in.has(login) && !in.inactive && !in.gone {
				joined = append(joined, in.id)
			}
		}
		if w.platform[login] {
			joined = append(joined, w.platformID)
		}
		var listed []uint64
		for _, entry := range w.call(login, true, "ListJoinedWorkspaces",
			"{}").(*v1.ListJoinedWorkspacesResponse).Joined {
			listed = append(listed, entry.WorkspaceId)
		}
		slices.Sort(joined)
		if !slices.Equal(listed, joined) {
			w.t.Fatalf("%s has joined %v; the model has %v", login, listed, joined)
		}
		preferred := w.call(login, true, "GetPreferredWorkspace", "{}").(*v1.GetPreferredWorkspaceResponse).WorkspaceId
		if want := cmp.Or(w.preferred[login], &tenant{}).id; preferred != want {
			w.t.Fatalf("%s prefers %d; the model has %d", login, preferred, want)
		}
	}
}
