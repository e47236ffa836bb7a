package workspace_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestASubjectShowsItsNameOnlyWhereItsLoginOrSystemHasAgreed(t *testing.T) {
	s := rig.Simulate(t)
	for _, login := range []string{"root", "added", "invited", "vouched"} {
		s.Do(rig.System, "CreateLogin", `{"login": %q, "firstName": "First", "lastName": %[1]q, "wait": true}`, login)
		s.SignIn(login)
	}
	acme := s.Workspace("root", "Acme")
	s.Do("root", "AddMember", `{"workspaceId": %d, "login": "added", "role": "ROLE_READ"}`, acme)
	rig.Equal(t, s.Do(rig.System, "AddMember", `{"workspaceId": %d, "login": "vouched", "role": "ROLE_READ"}`,
		acme).(*v1.AddMemberResponse).Subject.LastName, "vouched")
	code := s.Do("root", "CreateInvite", `{"workspaceId": %d, "login": "invited", "role": "ROLE_READ"}`,
		acme).(*v1.CreateInviteResponse).Code
	rig.Equal(t, s.Do("invited", "AcceptInvite", `{"workspaceId": %d, "code": %q}`,
		acme, code).(*v1.AcceptInviteResponse).Subject.LastName, "invited")
	for _, login := range []string{"added", "invited"} {
		s.Do(login, "UpdateWorkspace", `{"workspaceId": %d, "data": {"firstName": 7, "lastName": "Married"}}`,
			s.Profiles[login])
	}
	s.Verify()
	shown := map[string]string{}
	for _, subject := range s.Do("root", "ListMembers", `{"workspaceId": %d}`,
		acme).(*v1.ListMembersResponse).Subjects {
		shown[subject.Login] = subject.FirstName + "/" + subject.LastName
	}
	rig.Equal(t, shown, map[string]string{
		"root": "First/root", "added": "/", "invited": "/Married", "vouched": "First/vouched",
	})
}

func TestAVerifiedLoginListsItsInvitesAndAnswersThemWithoutACode(t *testing.T) {
	s := rig.Simulate(t, "ann", "bob", "unverified")
	s.Do(rig.System, "CreateLogin", `{"login": "pat", "verified": true, "wait": true}`)
	ids := map[string]uint64{}
	for _, name := range []string{
		"Accepted", "Declined", "Cancelled", "Destroyed", "Inactive", "Expired", "Lapsed", "Open",
	} {
		root := map[bool]string{true: "bob", false: "ann"}[name == "Lapsed"]
		ids[name] = s.Workspace(root, name)
		for _, login := range []string{"pat", "unverified"} {
			s.Do(root, "CreateInvite", `{"workspaceId": %d, "login": %q, "role": "ROLE_READ", "expiresAt": %q}`,
				ids[name], login, s.Now().Add(map[bool]time.Duration{
					true: time.Minute, false: time.Hour,
				}[name == "Expired"]).Format(time.RFC3339))
		}
	}
	s.SignIn("pat")
	s.Try("unverified", "ListMyInvites", `{}`).Refused(t, reason.AddressNotVerified)
	s.Try("unverified", "AcceptInvite", `{"workspaceId": %d}`, ids["Open"]).Refused(t, reason.InvalidField, "code")
	s.Do("pat", "AcceptInvite", `{"workspaceId": %d}`, ids["Accepted"])
	s.Do("pat", "DeclineInvite", `{"workspaceId": %d}`, ids["Declined"])
	s.Do("ann", "CancelInvite", `{"workspaceId": %d, "inviteId": 1}`, ids["Cancelled"])
	s.Do("ann", "DestroyWorkspace", `{"workspaceId": %d}`, ids["Destroyed"])
	s.Do("ann", "DeactivateWorkspace", `{"workspaceId": %d}`, ids["Inactive"])
	s.Do("bob", "DeactivateWorkspace", `{"workspaceId": %d}`, s.Profiles["bob"])
	s.Advance(2 * time.Minute)
	s.Settle()
	var open []string
	for token, more := "", true; more; more = token != "" {
		page := s.Do("pat", "ListMyInvites", `{"pageSize": 1, "pageToken": %q}`, token).(*v1.ListMyInvitesResponse)
		open, token = append(open, rig.Map(page.Invites, (*v1.Invite).GetWorkspaceName)...), page.NextPageToken
	}
	rig.Equal(t, open, []string{"Open"})
	s.Try("pat", "AcceptInvite", `{"workspaceId": %d}`, s.Profiles["ann"]).Refused(t, reason.InviteNotFound)
}

func TestWorkspacesAreListedByPrefixKindAndStatus(t *testing.T) {
	s := rig.Simulate(t, "ann", "anna", "bob")
	s.Do(rig.System, "PutApp", `{"app": {"name": "other"}}`)
	ids := map[string]uint64{}
	for _, name := range []string{"Bistro", "acme east", "Acme", "Closed", "Gone", "ÄCME"} {
		ids[name] = s.Workspace("ann", name)
	}
	s.Workspace("bob", "ACME")
	s.Do("ann", "CreateWorkspace", `{"name": "Failed", "templateName": "none", "wait": true}`)
	s.Do("ann", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, ids["Gone"])
	s.Do("ann", "DeactivateWorkspace", `{"workspaceId": %d, "wait": true}`, ids["Closed"])
	for filter, want := range map[string]string{
		`"status": "WORKSPACE_STATUS_INACTIVE"`:     "closed",
		`"status": "WORKSPACE_STATUS_DEACTIVATING"`: "",
		`"status": "WORKSPACE_STATUS_FAILED"`:       "failed",
		`"app": "default"`:                          "acme,acme,acme east,bistro,closed,default,failed,äcme",
		`"app": "other"`:                            "other",
		`"prefix": "aCm"`:                           "acme,acme,acme east",
		`"prefix": "acme "`:                         "acme east",
		`"kind": "sys.Platform"`:                    "default",
		`"kind": "sys.UserProfile", "prefix": "an"`: "ann,anna",
	} {
		for _, size := range []int{1, 2, 100} {
			var names []string
			for token, more := "", true; more; more = token != "" {
				page := s.Do(rig.System, "ListWorkspaces", `{%s, "pageSize": %d, "pageToken": %q}`,
					filter, size, token).(*v1.ListWorkspacesResponse)
				names, token = append(names, rig.Map(page.Workspaces, (*v1.WorkspaceSummary).GetName)...),
					page.NextPageToken
			}
			rig.Equal(t, strings.ToLower(strings.Join(names, ",")), want)
		}
	}
}
