package workspace_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/simulation"
	"github.com/tenantry/tenantry/tests/rig"
)

// racers make random calls at the same time, with no model of which should succeed.
type racers struct {
	*simulation.Cluster
	t      *testing.T
	random *rand.Rand
	calls  [][2]string
	places []uint64 // Workspaces and profiles.
}

const racingApp = `{"app": {"name": "race", "rootTransfer": "ROOT_TRANSFER_SYSTEM", "kinds": [{"name": "Strict", ` +
	`"schema": {"type": "object", "required": ["size"]}}]}}`

// In a request, @W is a recent workspace, @P any, @L a login, @N a name that may be free, and @T a moment in the next
// hour.
var racingCalls = [][2]string{
	{"CreateLogin", `{"app": "race", "login": @L, "wait": true}`},
	{"CreateLogin", `{"app": "race", "login": @L, "preferredWorkspaceId": @W}`},
	{"CreateWorkspace", `{"parentId": @W, "root": @L, "name": @L, "wait": true}`},
	{"CreateWorkspace", `{"parentId": @P, "root": @L, "name": @L, "wait": true}`},
	{"CreateWorkspace", `{"parentId": @W, "root": @L, "name": @L}`},
	{"CreateWorkspace", `{"parentId": @P, "root": @L, "name": @L, "kind": "Strict", "wait": true}`},
	{"CreateZone", `{"app": "race", "name": @L, "wait": true}`},
	{"RegenerateWorkspace", `{"workspaceId": @W, "initData": {"size": 1}}`},
	{"AddMember", `{"workspaceId": @W, "login": @L, "role": "ROLE_ADMIN"}`},
	{"AddMember", `{"workspaceId": @W, "login": @L, "role": "ROLE_GUEST", "expiresAt": @T}`},
	{"RemoveMember", `{"workspaceId": @W, "login": @L}`},
	{"CreateInvite", `{"workspaceId": @W, "login": @L, "role": "ROLE_READ"}`},
	{"SetGrant", `{"workspaceId": @W, "grant": {"login": @L, "level": 112}}`},
	{"RemoveGrant", `{"workspaceId": @W, "grant": {"login": @L}}`},
	{"SetPreferredWorkspace", `{"profileId": @P, "workspaceId": @W}`},
	{"CreateItem", `{"workspaceId": @W, "name": "Item"}`},
	{"DeactivateWorkspace", `{"workspaceId": @P, "recursive": true}`},
	{"DeactivateWorkspace", `{"workspaceId": @W, "wait": true}`},
	{"ReactivateWorkspace", `{"workspaceId": @W}`},
	{"ReactivateWorkspace", `{"workspaceId": @P, "wait": true}`},
	{"UnplugWorkspace", `{"workspaceId": @W}`},
	{"PlugWorkspace", `{"workspaceId": @W, "root": @L}`},
	{"DestroyWorkspace", `{"workspaceId": @P, "force": true}`},
	{"DestroyWorkspace", `{"workspaceId": @W, "wait": true}`},
	{"DestroyWorkspace", `{"workspaceId": @P, "force": true, "anonymize": true, "wait": true}`},
	{"RenameLogin", `{"app": "race", "login": @L, "newLogin": @N}`},
	{"RenameWorkspace", `{"workspaceId": @W, "name": @L, "wait": true}`},
	{"TransferRoot", `{"workspaceId": @W, "login": @L}`},
	{"RemoveMember", `{"workspaceId": @P, "login": @L, "recursive": true}`},
}

// successionCalls keep most logins members of most workspaces, so that most renames and transfers get under way.
var successionCalls = slices.Concat(slices.Repeat([][2]string{
	{"CreateLogin", `{"app": "race", "login": @L, "firstName": @L, "wait": true}`},
	{"CreateWorkspace", `{"app": "race", "root": @L, "name": @N, "wait": true}`},
	{"CreateWorkspace", `{"parentId": @W, "root": @L, "name": @N, "wait": true}`},
	{"AddMember", `{"workspaceId": @W, "login": @L, "role": "ROLE_READ"}`},
	{"AddMember", `{"workspaceId": @W, "login": @L, "role": "ROLE_ADMIN"}`},
	{"TransferRoot", `{"workspaceId": @W, "login": @L}`},
	{"TransferRoot", `{"workspaceId": @W, "login": @L, "wait": true}`},
	{"RenameWorkspace", `{"workspaceId": @W, "name": @N}`},
	{"RenameLogin", `{"app": "race", "login": @N, "newLogin": @N, "wait": true}`},
	{"RemoveMember", `{"workspaceId": @P, "login": @L, "recursive": true}`},
}, 4), [][2]string{
	{"RemoveMember", `{"workspaceId": @W, "login": @L, "wait": true}`},
	{"UpdateMember", `{"workspaceId": @W, "login": @L, "role": "ROLE_GUEST", "expiresAt": @T}`},
	{"SetGrant", `{"workspaceId": @W, "grant": {"login": @L, "level": 16, "deny": true}}`},
	{"UpdateWorkspace", `{"workspaceId": @P, "data": {"firstName": @N}}`},
	{"DeactivateWorkspace", `{"workspaceId": @P, "recursive": true}`},
	{"ReactivateWorkspace", `{"workspaceId": @P}`},
	{"UnplugWorkspace", `{"workspaceId": @W}`},
	{"PlugWorkspace", `{"workspaceId": @W}`},
	{"DestroyWorkspace", `{"workspaceId": @P, "force": true}`},
	{"DestroyWorkspace", `{"workspaceId": @P, "force": true, "anonymize": true}`},
})

func (r *racers) call(method, request string) proto.Message {
	recent := r.places[max(0, len(r.places)-4):]
	// A replacer would fill two of a kind with the same.
	request = strings.Replace(request, "@N", fmt.Sprintf(`"login%d"`, r.random.IntN(9)), 1)
	request = strings.NewReplacer(
		"@W", fmt.Sprint(recent[r.random.IntN(len(recent))]),
		"@P", fmt.Sprint(r.places[r.random.IntN(len(r.places))]),
		"@L", fmt.Sprintf(`"login%d"`, r.random.IntN(6)),
		"@N", fmt.Sprintf(`"login%d"`, r.random.IntN(9)),
		"@T", r.Now().Add(time.Duration(1+r.random.IntN(60))*time.Minute).Format(`"2006-01-02T15:04:05Z"`),
	).Replace(request)
	response, err := r.Invoke(r.SystemToken(), method, request)
	// PARTITION_UNAVAILABLE is the answer of a call whose flow never ends.
	if err != nil && slices.Contains([]reason.Reason{
		"", reason.Internal, reason.PartitionUnavailable,
	}, reason.Of(err)) {
		r.t.Fatalf("%s %s: %v", method, request, err)
	}
	return response
}

func (r *racers) run() {
	for range 100 {
		next := r.calls[r.random.IntN(len(r.calls))]
		var created uint64
		switch response := r.call(next[0], next[1]).(type) {
		case *v1.CreateLoginResponse:
			created = response.GetLogin().GetWorkspaceId()
		case interface{ GetChild() *v1.ChildWorkspace }:
			created = response.GetChild().GetWorkspaceId()
		}
		if created != 0 {
			r.places = append(r.places, created)
		}
		switch r.random.IntN(50) {
		case 0:
			r.Restart()
		case 1:
			rig.Equal(r.t, rig.Call(r.Problems()).OK(r.t), nil)
		}
	}
}

func race(t *testing.T, cluster *simulation.Cluster, seed uint64, calls [][2]string) {
	app := rig.Call(cluster.Invoke(cluster.SystemToken(), "PutApp", racingApp)).OK(t).(*v1.PutAppResponse).App
	r := &racers{
		Cluster: cluster, t: t, calls: calls, random: rand.New(rand.NewPCG(seed, 2)), places: []uint64{app.PlatformId},
	}
	for range 2 {
		r.Race(r.run, r.run, r.run, r.run)
		r.Advance(30 * time.Minute)
		r.Format = record.NewestFormat // Messages of the first round are still under way.
	}
	r.Settle()
	rig.Equal(t, rig.Call(r.Problems()).OK(t), nil)
	for _, id := range r.places {
		found, _ := r.call("GetWorkspace", fmt.Sprintf(`{"workspaceId": %d}`, id)).(*v1.GetWorkspaceResponse)
		switch found.GetWorkspace().GetStatus() {
		case v1.WorkspaceStatus_WORKSPACE_STATUS_DEACTIVATING, v1.WorkspaceStatus_WORKSPACE_STATUS_DESTROYING:
			t.Fatalf("the flow of %v has not ended", found.Workspace)
		}
		if found != nil { // It waits for any other flow, and for one that can start no more.
			r.call("RenameWorkspace", fmt.Sprintf(`{"workspaceId": %d, "name": "%[1]d", "wait": true}`, id))
		}
	}
}

func TestRacingFlowsEndAndLeaveNoRuleBroken(t *testing.T) {
	forEachSeed(t, func(t *testing.T, seed uint64) { race(t, rig.Call(simulation.New(seed)).OK(t), seed, racingCalls) })
}

func TestRacingRenamesTransfersAndRemovalsLeaveOneNameOneRootAndOneOwner(t *testing.T) {
	forEachSeed(t, func(t *testing.T, seed uint64) {
		race(t, rig.Call(simulation.New(seed)).OK(t), seed, successionCalls)
	})
}

func TestFlowsRaceInFormat2AndWhileItIsRaised(t *testing.T) {
	forEachSeed(t, func(t *testing.T, seed uint64) {
		cluster := rig.Call(simulation.New(seed)).OK(t)
		cluster.Format = record.Format2
		race(t, cluster, seed, [][][2]string{racingCalls, successionCalls}[seed%2])
	})
}
