package registry_test

import (
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestTheDirectoryFollowsRenamesTransfersAndErasure(t *testing.T) {
	s := rig.Simulate(t, "ann", "bob")
	s.Do(rig.System, "PutApp", `{"app": {"name": "default", "rootTransfer": "ROOT_TRANSFER_ROOT"}}`)
	acme := s.Workspace("ann", "Acme")
	s.Do("ann", "CreateWorkspace", `{"parentId": %d, "name": "Apes", "wait": true}`, acme)
	s.Do("ann", "RenameWorkspace", `{"workspaceId": %d, "name": "Apex", "wait": true}`, acme)
	s.Do("ann", "AddMember", `{"workspaceId": %d, "login": "bob", "role": "ROLE_READ"}`, acme)
	s.Do("ann", "TransferRoot", `{"workspaceId": %d, "login": "bob", "wait": true}`, acme)
	s.Do("bob", "RemoveMember", `{"workspaceId": %d, "login": "ann", "recursive": true}`, acme)
	s.Do(rig.System, "DestroyWorkspace", `{"workspaceId": %d, "anonymize": true, "wait": true}`, s.Profiles["ann"])
	s.Verify()
	listed := s.Do(rig.System, "ListWorkspaces", `{"prefix": "a"}`).(*v1.ListWorkspacesResponse).Workspaces
	rig.Equal(t, rig.Map(listed, (*v1.WorkspaceSummary).GetName), []string{"Apes", "Apex"})
}

func TestAWebhookBelongsToItsAppAndShowsItsSecretOnce(t *testing.T) {
	s := rig.Simulate(t)
	s.Do(rig.System, "PutApp", `{"app": {"name": "other"}}`)
	const hook = `{"app": %q, "webhook": {"name": "crm", "url": "https://crm.example/hook"}}`
	secret := s.Do(rig.System, "PutWebhook", hook, "other").(*v1.PutWebhookResponse).Secret
	rig.Contains(t, secret, "whsec_")
	rig.Equal(t, s.Holding(secret[len("whsec_"):]), nil)
	rig.Equal(t, s.Do(rig.System, "PutWebhook", hook, "other").(*v1.PutWebhookResponse).Secret, "")
	s.Try(rig.System, "PutWebhook", hook, "unknown").Refused(t, reason.AppNotFound)

	count := func(app string) int {
		return len(s.Do(rig.System, "ListWebhooks", `{"app": %q}`, app).(*v1.ListWebhooksResponse).Webhooks)
	}
	rig.Equal(t, []int{count("default"), count("other")}, []int{0, 1})
	s.Try(rig.System, "DeleteWebhook", `{"name": "crm"}`).Refused(t, reason.WebhookNotFound)
	s.Do(rig.System, "DeleteWebhook", `{"app": "other", "name": "crm"}`)
	rig.Equal(t, count("other"), 0)
}
