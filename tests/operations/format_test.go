package operations_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

var recording = flag.Bool("record", false, "add the files of the current format to testdata")

// populate leaves one of everything behind, a flow that has not ended included. It returns the code of a pending
// invite.
func populate(t *testing.T, n *rig.Node, stall func()) (code string) {
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	ids := strings.NewReplacer("$ACME", fmt.Sprint(acme), "$CLOSED", fmt.Sprint(ann.Child(acme, "Closed")), "$GONE",
		fmt.Sprint(ann.Workspace("Gone")))
	for line := range strings.Lines(ids.Replace(
		`PutApp {"app": {"name": "default", "kinds": [{"name": "a.Kind", "schema": {"required": ["city"]}}]}}
		CreateLogin {"login": "bob", "password": "` + rig.Password +
			`", "firstName": "Боб", "preferredWorkspaceId": $ACME, "wait": true}
		CreateLogin {"login": "till", "kind": "SUBJECT_KIND_DEVICE", "wait": true}
		CreateWorkspace {"name": "Failed", "root": "ann", "kind": "a.Kind", "wait": true}
		CreateZone {"name": "Zone", "wait": true}
		AddMember {"workspaceId": $ACME, "login": "till", "role": "ROLE_GUEST", "expiresAt": "2999-01-01T00:00:00Z"}
		CreateGroup {"workspaceId": $ACME, "name": "Cooks"}
		AddGroupMember {"workspaceId": $ACME, "group": "Cooks", "login": "bob"}
		SetGrant {"workspaceId": $ACME, "grant": {"group": "Cooks", "level": 64}}
		SetGrant {"workspaceId": $ACME, "grant": {"login": "bob", "level": 32, "deny": true, "reason": "probation"}}
		CreateItem {"workspaceId": $ACME, "name": "Deleted"}
		DeleteItem {"workspaceId": $ACME, "itemId": 1}
		DeactivateWorkspace {"workspaceId": $CLOSED, "wait": true}
		DestroyWorkspace {"workspaceId": $GONE, "wait": true}
		CreateItem {"workspaceId": $ACME, "name": "計画", "data": {"a": [1.5, null, {"b": true}]}}
		CreateInvite {"workspaceId": $ACME, "login": "cat", "role": "ROLE_READ", "groups": ["Cooks"], ` +
			`"expiresAt": "2999-01-01T00:00:00Z"}`)) {
		if strings.Contains(line, "計画") { // What follows is in the log alone.
			n.Restart()
		}
		method, request, _ := strings.Cut(strings.TrimSpace(line), " ")
		if invite, is := rig.Call(rig.Invoke(t.Context(), n.System, method, request)).OK(
			t).(*v1.CreateInviteResponse); is {
			code = invite.Code
		}
	}
	n.Settle()
	stall()
	rig.Call(n.System.CreateLogin(t.Context(), &v1.CreateLoginRequest{Login: "cat"})).OK(t)
	return code
}

// contents returns all that the API shows of a tree of workspaces, by the call that shows it.
func contents(t *testing.T, n *rig.Node, workspace uint64, into map[string]json.RawMessage) {
	calls := []string{fmt.Sprintf(`ListChildWorkspaces {"parentId": %d}`, workspace),
		fmt.Sprintf(`ListJoinedWorkspaces {"profileId": %d}`, workspace),
		fmt.Sprintf(`GetPreferredWorkspace {"profileId": %d}`, workspace), `GetApp {}`}
	for _, method := range strings.Fields(
		"GetWorkspace ListMembers ListGroups ListGrants ListInvites ListItems ListEvents") {
		calls = append(calls, fmt.Sprintf(`%s {"workspaceId": %d}`, method, workspace))
	}
	for _, call := range calls {
		method, request, _ := strings.Cut(call, " ")
		if answer, err := rig.Invoke(t.Context(), n.System, method, request); err == nil {
			into[call] = rig.Call(protojson.Marshal(answer)).OK(t)
		}
	}
	for _, child := range rig.All(t,
		n.System.Children(t.Context(), &v1.ListChildWorkspacesRequest{ParentId: workspace})) {
		contents(t, n, child.WorkspaceId, into)
	}
}

// expectation is what a release has shown of the data that it has written.
type expectation struct {
	Code    string
	Answers map[string]json.RawMessage
	// These are missing in format 1.
	RecordedAt time.Time
	Shop       *shop
	// This is missing in formats 1 and 2.
	Library *library
}

func recordFormat(t *testing.T, folder string) {
	var stalled atomic.Bool
	n := withLibrary(withShopCommands(rig.Prepare(t)), false)
	n.Config.Partitions, n.Tuning.WeakHashes = 3, false
	n.Tuning.WrapDelivery = rig.StallWhile(stalled.Load)
	want := expectation{Shop: openShop(t, n.Start()), Answers: map[string]json.RawMessage{}}
	want.Library = openLibrary(t, n)
	want.Code, want.RecordedAt = populate(t, n, func() { stalled.Store(true) }), time.Now()
	for _, top := range []uint64{want.Shop.Workspace, n.Platform(""), n.SignedIn("", "ann").Profile, n.SignedIn("",
		"bob").Profile, n.SignedIn("", "till").Profile} {
		contents(t, n, top, want.Answers)
	}
	for _, top := range []uint64{want.Library.Branch, want.Library.Copy} { // A task changes its Workspace.
		contents(t, n, top, want.Answers)
	}
	file := n.Backup()
	n.Crash().SaveFormat(folder, file)
	rig.Check(t,
		os.WriteFile(filepath.Join(folder, "contents.json"), rig.Call(json.MarshalIndent(want, "", " ")).OK(t), 0o600))
}

func TestEveryFormatOpensWhole(t *testing.T) {
	t.Parallel()
	if *recording {
		recordFormat(t, fmt.Sprint("testdata/format-", record.NewestFormat))
	}
	folders := rig.Call(filepath.Glob("testdata/format-*")).OK(t)
	if len(folders) < int(record.NewestFormat) { // The current format has not been released yet.
		folders = append(folders, t.TempDir())
		recordFormat(t, folders[len(folders)-1])
	}
	rig.Equal(t, len(folders), int(record.NewestFormat))
	for _, folder := range folders {
		var want expectation
		rig.Check(t, json.Unmarshal(rig.Call(os.ReadFile(folder+"/contents.json")).OK(t), &want))
		copied, restored := withShopCommands(rig.Prepare(t)), withShopCommands(rig.Prepare(t))
		restored.Restore(rig.Call(os.ReadFile(folder + "/backup")).OK(t))
		rig.Check(t, os.CopyFS(copied.Config.DataDir, os.DirFS(folder+"/data")))
		for _, n := range []*rig.Node{copied, restored} {
			if want.Shop != nil { // So that its session and its timer are as young as they were.
				n.Clock.Advance(time.Until(want.RecordedAt))
			}
			if want.Library != nil {
				withLibrary(n, true)
			}
			n.Start().Verify()
			for call, recorded := range want.Answers {
				method, request, _ := strings.Cut(call, " ")
				got := rig.Call(rig.Invoke(t.Context(), n.System, method, request)).OK(t)
				shown := got.ProtoReflect().New().Interface()
				rig.Check(t, protojson.Unmarshal(recorded, shown))
				if strings.HasSuffix(folder, "format-1") {
					dropFieldsOfFormat2(got)
				}
				if listed, is := shown.(*v1.ListItemsResponse); is && listed.Revision == 0 { // Format 3 has added it.
					listed.Revision = got.(*v1.ListItemsResponse).Revision
				}
				if found, is := shown.(*v1.GetAppResponse); is { // And this.
					found.App.Revision = max(1, found.App.Revision)
				}
				rig.Equal(t, got, shown)
			}
			if want.Library != nil {
				want.Library.check(t, n, n == restored)
			}
			if want.Shop != nil {
				want.Shop.check(t, n, n == restored)
			}
			// A call that waits needs its stored answer, which the disk drops by the real time.
			n.Clock.Advance(max(0, time.Since(n.Clock.Now())))
			bob := rig.Call(n.Anonymous.Session(t.Context(), &v1.SignInRequest{
				Login: "bob", Password: rig.Password,
			})).OK(t)
			item := rig.Call(bob.CreateItem(t.Context(), &v1.CreateItemRequest{Name: "New"})).OK(t).Item
			rig.Equal(t, item.Id, 3)
			checkListing(t, n)
			rig.Call(n.SignedIn("", "cat").AcceptInvite(t.Context(), &v1.AcceptInviteRequest{
				WorkspaceId: item.WorkspaceId, Code: want.Code,
			})).OK(t)
			checkSuccession(t, n, item.WorkspaceId)
		}
	}
}

func dropFieldsOfFormat2(answer proto.Message) {
	switch page := answer.(type) {
	case *v1.ListInvitesResponse:
		for _, invite := range page.Invites {
			invite.WorkspaceId, invite.WorkspaceName = 0, ""
		}
	case *v1.ListMembersResponse:
		for _, subject := range page.Subjects {
			subject.FirstName, subject.LastName = "", ""
		}
	}
}

func checkListing(t *testing.T, n *rig.Node) {
	listed := rig.Map(rig.All(t, n.System.Workspaces(t.Context(), &v1.ListWorkspacesRequest{App: "default"})),
		func(w *v1.WorkspaceSummary) string {
			return w.Name + strings.TrimPrefix(w.Status.String(), "WORKSPACE_STATUS")
		})
	rig.Equal(t, listed, []string{"Acme_ACTIVE", "Closed_INACTIVE", "default_ACTIVE", "Failed_FAILED", "Zone_ACTIVE"})
	rig.Equal(t, len(rig.All(t, n.System.Workspaces(t.Context(), &v1.ListWorkspacesRequest{
		App: "default", Kind: "sys.UserProfile",
	}))), 3)
	n.Verify()
	cat := n.SignedIn("", "cat")
	code := rig.Call(n.System.SendVerification(t.Context(), &v1.SendVerificationRequest{Login: "cat"})).OK(t).Code
	rig.Call(cat.VerifyAddress(t.Context(), &v1.VerifyAddressRequest{Code: code})).OK(t)
	rig.Equal(t, rig.Map(rig.All(t, cat.MyInvites(t.Context(), &v1.ListMyInvitesRequest{})),
		(*v1.Invite).GetWorkspaceName), []string{"Acme"})
}

func checkSuccession(t *testing.T, n *rig.Node, acme uint64) {
	for line := range strings.Lines(
		strings.ReplaceAll(`PutApp {"app": {"name": "default", "rootTransfer": "ROOT_TRANSFER_SYSTEM"}}
		RenameLogin {"login": "bob", "newLogin": "rob", "wait": true}
		SignIn {"login": "rob", "password": "`+rig.Password+`", "remember": true}
		RenameWorkspace {"workspaceId": $ACME, "name": "Apex"}
		TransferRoot {"workspaceId": $ACME, "login": "rob"}
		RemoveMember {"workspaceId": $ACME, "login": "ann", "recursive": true}`, "$ACME", fmt.Sprint(acme))) {
		method, request, _ := strings.Cut(strings.TrimSpace(line), " ")
		rig.Call(rig.Invoke(t.Context(), n.System, method, request)).OK(t)
	}
	n.Verify()
	members := rig.Map(n.Inspect(acme).Subjects,
		func(subject *v1.Subject) string { return subject.Login + subject.FirstName })
	rig.Equal(t, slices.Sorted(slices.Values(members)), []string{"cat", "robБоб", "till"})
}
