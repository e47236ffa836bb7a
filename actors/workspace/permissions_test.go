package workspace_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// office is a workspace of ann's, in which bob has level 112 and the group Accounts has the permission billing.
type office struct {
	*rig.Simulation
	id uint64
}

func newOffice(t *testing.T) office {
	s := rig.Simulate(t, "ann", "bob", "cat")
	s.Do(rig.System, "PutApp",
		`{"app": {"name": "default", "permissions": [{"name": "billing"}, {"name": "export", "level": 64}]}}`)
	o := office{s, s.Workspace("ann", "Acme")}
	s.Do("ann", "AddMember", `{"workspaceId": %d, "login": "bob", "role": "ROLE_READ"}`, o.id)
	s.Do("ann", "SetGrant", `{"workspaceId": %d, "grant": {"login": "bob", "level": 112}}`, o.id)
	s.Do("ann", "CreateGroup", `{"workspaceId": %d, "name": "Accounts"}`, o.id)
	s.Do("ann", "SetGroupPermissions", `{"workspaceId": %d, "group": "Accounts", "permissions": ["billing"]}`, o.id)
	return o
}

func (o office) held(caller string) []string {
	return o.Do(caller, "CheckAccess", `{"workspaceId": %d}`, o.id).(*v1.CheckAccessResponse).Permissions
}

// newKey makes a caller of a key's name.
func (o office) newKey(creator, name, more string) uint64 {
	created := o.Do(creator, "CreateApiKey", `{"workspaceId": %d, "name": %q, %s}`,
		o.id, name, more).(*v1.CreateApiKeyResponse)
	o.Tokens[name] = created.Secret
	return created.ApiKey.Id
}

func TestAnInviteIsNoWayToAPermissionThatItsSenderLacks(t *testing.T) {
	o := newOffice(t)
	const intoAccounts = `{"workspaceId": %d, "login": "cat", "role": "ROLE_READ", "groups": ["Accounts"]}`
	o.Try("bob", "CreateInvite", intoAccounts, o.id).Refused(t, reason.PermissionMissing, "billing")

	o.Do("ann", "AddGroupMember", `{"workspaceId": %d, "group": "Accounts", "login": "bob"}`, o.id)
	rig.Equal(t, o.held("bob"), []string{"billing", "export"})
	code := o.Do("bob", "CreateInvite", intoAccounts, o.id).(*v1.CreateInviteResponse).Code
	o.Do("ann", "RemoveGroupMember", `{"workspaceId": %d, "group": "Accounts", "login": "bob"}`, o.id)
	o.Try("cat", "AcceptInvite", `{"workspaceId": %d, "code": %q}`, o.id, code).Refused(t, reason.InviteNotPending)
}

func TestAPermissionThatTheAppHasDroppedIsHeldByNobodyAndMovedOnlyWith127(t *testing.T) {
	o := newOffice(t)
	o.Do("ann", "AddGroupMember", `{"workspaceId": %d, "group": "Accounts", "login": "bob"}`, o.id)
	o.Do("ann", "AddMember", `{"workspaceId": %d, "login": "cat", "role": "ROLE_READ"}`, o.id)
	o.Do("ann", "CreateGroup", `{"workspaceId": %d, "name": "Others"}`, o.id)
	o.Do(rig.System, "PutApp", `{"app": {"name": "default", "permissions": [{"name": "export", "level": 64}]}}`)
	rig.Equal(t, o.held("bob"), []string{"export"})
	o.Try("bob", "CheckAccess", `{"workspaceId": %d, "permission": "billing"}`, o.id).
		Refused(t, reason.InvalidField, "does not declare")
	o.Try("bob", "AddGroupMember", `{"workspaceId": %d, "group": "Accounts", "login": "cat"}`, o.id).
		Refused(t, reason.PermissionMissing)

	o.Do(rig.System, "PutApp", `{"app": {"name": "default"}}`)
	o.Try("bob", "AddGroupMember", `{"workspaceId": %d, "group": "Accounts", "login": "cat"}`, o.id).
		Refused(t, reason.PermissionMissing)
	o.Do("ann", "AddGroupMember", `{"workspaceId": %d, "group": "Accounts", "login": "cat"}`, o.id)
}

func TestABatchAnswersEachCheckAsTheSingleCallWould(t *testing.T) {
	o := newOffice(t)
	results := o.Do("bob", "BatchCheckAccess", `{"checks": [
		{"workspaceId": %[1]d, "permission": "export"}, {"workspaceId": %[1]d, "permission": "billing"},
		{"workspaceId": %[1]d, "login": "nobody"}, {"workspaceId": %[2]d}, {"workspaceId": %[2]d, "login": "ann"},
		{"workspaceId": %[1]d, "login": "ann", "permission": "billing"}]}`,
		o.id, o.Profiles["cat"]).(*v1.BatchCheckAccessResponse).Results
	rig.Equal(t,
		rig.Map(results, func(r *v1.AccessResult) string { return fmt.Sprint(r.Level, " ", r.Allowed, " ", r.Reason) }),
		[]string{
			"112 true ", "112 false ", "0 false LOGIN_NOT_FOUND", "0 false ",
			"0 false WORKSPACE_NOT_FOUND", "127 true ",
		})
}

func TestAnAPIKeyOutlivesItsCreatorAndWorksOnlyInItsWorkspace(t *testing.T) {
	o := newOffice(t)
	o.Try("bob", "CreateApiKey", `{"workspaceId": %d, "name": "till", "permissions": ["billing"]}`, o.id).
		Refused(t, reason.PermissionMissing)
	o.Try("bob", "CreateApiKey", `{"workspaceId": %d, "name": "till", "level": 65}`, o.id).
		Refused(t, reason.InvalidField)
	o.Try("bob", "CreateApiKey", `{"workspaceId": %d, "name": "till"}`, o.Profiles["bob"]).Refused(t, reason.BuiltIn)
	id := o.newKey("bob", "till", `"level": 32, "permissions": ["export"]`)
	anonymize(o.Simulation, o.Profiles["bob"])

	rig.Equal(t, o.held("till"), []string{"export"})
	rig.Equal(t, o.Do("till", "CreateItem", `{"name": "Receipt"}`).(*v1.CreateItemResponse).Item.Audit.CreatedBy,
		"key 1 (till)")
	o.Try("till", "DeleteItem", `{"itemId": 1}`).Refused(t, reason.LevelTooLow)
	o.Try("till", "ListItems", `{"workspaceId": %d}`, o.Workspace("ann", "Other")).Refused(t, reason.WorkspaceNotFound)
	rig.Equal(t, o.Holding(o.Tokens["till"][len(o.Tokens["till"])-20:]), nil)

	o.Do("ann", "RevokeApiKey", `{"workspaceId": %d, "apiKeyId": %d}`, o.id, id)
	o.Try("till", "ListItems", `{}`).Refused(t, reason.TokenInvalid)
	o.Try("ann", "RevokeApiKey", `{"workspaceId": %d, "apiKeyId": %d}`, o.id, id).Refused(t, reason.APIKeyNotFound)
}

func TestAnAPIKeyEndsWhenItExpires(t *testing.T) {
	o := newOffice(t)
	o.newKey("ann", "till", fmt.Sprintf(`"level": 16, "expiresAt": %q`, o.Now().Add(time.Minute).Format(time.RFC3339)))
	o.Do("till", "ListItems", `{}`)
	o.Advance(time.Minute)
	o.Try("till", "ListItems", `{}`).Refused(t, reason.TokenInvalid)
	rig.Equal(t, len(o.Do("ann", "ListApiKeys", `{"workspaceId": %d}`, o.id).(*v1.ListApiKeysResponse).ApiKeys), 0)
}

func TestAZoneIsNoWayToAPermission(t *testing.T) {
	o := newOffice(t)
	o.Do("ann", "AddGroupMember", `{"workspaceId": %d, "group": "Accounts", "login": "bob"}`, o.id)
	o.Do("ann", "UnplugWorkspace", `{"workspaceId": %d}`, o.id)
	platform := o.Do(rig.System, "GetApp", "{}").(*v1.GetAppResponse).App.PlatformId
	o.Do(rig.System, "SetGrant", `{"workspaceId": %d, "grant": {"login": "cat", "level": 112}}`, platform)
	o.Do("cat", "AddMember", `{"workspaceId": %d, "login": "cat", "role": "ROLE_READ"}`, o.id)
	o.Try("cat", "AddGroupMember", `{"workspaceId": %d, "group": "Accounts", "login": "cat"}`, o.id).
		Refused(t, reason.PermissionMissing)
	o.Try("cat", "RemoveMember", `{"workspaceId": %d, "login": "bob"}`, o.id).Refused(t, reason.PermissionMissing)
	o.Do("bob", "LeaveWorkspace", `{"workspaceId": %d}`, o.id)
}
