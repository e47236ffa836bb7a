package workspace_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func setQuota(s *rig.Simulation, name string, limit int) {
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "quotas": {%q: %d}}}`, name, limit)
}

func TestAnItemQuotaCountsWhatWasThereBefore(t *testing.T) {
	s := rig.Simulate(t, "ann")
	w := s.Workspace("ann", "Team")
	const item = `{"workspaceId": %d, "name": "Item"}`
	s.Do("ann", "CreateItem", item, w)
	setQuota(s, "itemsPerWorkspace", 2)
	s.Do("ann", "CreateItem", item, w)
	s.Try("ann", "CreateItem", item, w).Refused(t, reason.QuotaExceeded, "itemsPerWorkspace", "2")
	s.Do(rig.System, "CreateItem", item, w)
	s.Do("ann", "DeleteItem", `{"workspaceId": %d, "itemId": 1}`, w)
	s.Try("ann", "CreateItem", item, w).Refused(t, reason.QuotaExceeded)
	s.Do("ann", "DeleteItem", `{"workspaceId": %d, "itemId": 2}`, w)
	s.Do("ann", "CreateItem", item, w)
}

func TestAMemberQuotaBindsEveryWayIn(t *testing.T) {
	s := rig.Simulate(t, "ann", "bob", "cat")
	w := s.Workspace("ann", "Team")
	setQuota(s, "membersPerWorkspace", 2)
	code := invite(s, "ann", w, "cat").Code
	s.Do("ann", "AddMember", `{"workspaceId": %d, "login": "bob", "role": "ROLE_GUEST", "expiresAt": %q}`,
		w, s.Now().Add(time.Minute).Format(time.RFC3339))
	s.Try("ann", "AddMember", `{"workspaceId": %d, "login": "cat", "role": "ROLE_READ"}`, w).
		Refused(t, reason.QuotaExceeded, "membersPerWorkspace")
	s.Try("cat", "AcceptInvite", `{"workspaceId": %d, "code": %q}`, w, code).Refused(t, reason.QuotaExceeded)
	s.Try("ann", "CreateLogin", `{"login": "dan", "password": %q, "preferredWorkspaceId": %d}`, rig.Password, w).
		Refused(t, reason.QuotaExceeded)
	s.Advance(time.Minute) // An expired guest takes no seat.
	s.Do("ann", "CreateLogin", `{"login": "dan", "password": %q, "preferredWorkspaceId": %d, "wait": true}`,
		rig.Password, w)
	s.Do("ann", "RemoveMember", `{"workspaceId": %d, "login": "dan"}`, w)
	s.Do("cat", "AcceptInvite", `{"workspaceId": %d, "code": %q}`, w, code)
	s.Verify()
}

func TestRacingCreationsCannotPassTheWorkspaceQuota(t *testing.T) {
	s := rig.Simulate(t, "ann")
	setQuota(s, "workspacesPerLogin", 2)
	var ready []uint64
	var racers []func()
	for i := range 8 {
		racers = append(racers, func() {
			response, err := s.Invoke(s.Tokens["ann"], "CreateWorkspace",
				fmt.Sprintf(`{"name": "%d", "wait": true}`, i))
			created, _ := response.(*v1.CreateWorkspaceResponse)
			if child := created.GetChild(); err == nil && child.Error == "" {
				ready = append(ready, child.WorkspaceId)
			} else if reason.Of(err) != reason.QuotaExceeded && child.GetErrorReason() != string(reason.QuotaExceeded) {
				t.Errorf("got %v, %v", child, err)
			}
		})
	}
	s.Race(racers...)
	s.Verify()
	rig.Equal(t, len(ready), 2)
	s.Try("ann", "CreateWorkspace", `{"parentId": %d, "name": "Nested"}`, ready[0]).
		Refused(t, reason.QuotaExceeded, "workspacesPerLogin")
	s.Do("ann", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, ready[0])
	s.Workspace("ann", "Room again")
}

func TestTheInviteQuotaIsForEachDayAcrossWorkspaces(t *testing.T) {
	s := rig.Simulate(t, "ann")
	one, other := s.Workspace("ann", "One"), s.Workspace("ann", "Other")
	setQuota(s, "invitesPerDay", 2)
	const request = `{"workspaceId": %d, "login": %q, "role": "ROLE_READ"}`
	// Neither this counts, nor a retry.
	s.Try("ann", "CreateInvite", request, one, "ann").Refused(t, reason.AlreadyMember)
	for range 3 {
		rig.Call(s.InvokeWithKey(s.Tokens["ann"], "key", "CreateInvite", fmt.Sprintf(request, one, "bob"))).OK(t)
	}
	invite(s, "ann", other, "bob")
	s.Try("ann", "CreateInvite", request, one, "cat").Refused(t, reason.QuotaExceeded, "invitesPerDay")
	rig.Call(s.InvokeWithKey(s.Tokens["ann"], "key", "CreateInvite", fmt.Sprintf(request, one, "bob"))).OK(t)
	s.Advance(24 * time.Hour)
	s.SignIn("ann")
	invite(s, "ann", one, "cat")
}

func TestAFirstPlugCountsAsAWorkspace(t *testing.T) {
	s := rig.Simulate(t, "ann")
	platform := s.Do(rig.System, "GetApp", `{"name": "default"}`).(*v1.GetAppResponse).App.PlatformId
	s.Do(rig.System, "AddMember", `{"workspaceId": %d, "login": "ann", "role": "ROLE_ADMIN"}`, platform)
	setQuota(s, "workspacesPerLogin", 1)
	zone := func(name string) uint64 {
		return s.Do("ann", "CreateZone", `{"name": %q, "wait": true}`, name).(*v1.CreateZoneResponse).Child.WorkspaceId
	}
	const target = `{"workspaceId": %d}`
	first := zone("First")
	s.Do("ann", "PlugWorkspace", target, first)
	s.Try("ann", "PlugWorkspace", target, zone("Second")).Refused(t, reason.QuotaExceeded)
	s.Do("ann", "UnplugWorkspace", target, first)
	s.Do("ann", "PlugWorkspace", target, first)
	s.Verify()
}
