package cluster_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

func project(t *testing.T, n *rig.Node, parent uint64, root, name string) uint64 {
	t.Helper()
	return rig.Call(n.System.CreateWorkspace(t.Context(), &v1.CreateWorkspaceRequest{
		ParentId: parent, Root: root, Name: name, Kind: "Project", Wait: true,
	})).OK(t).Child.WorkspaceId
}

func declareProjects(t *testing.T, n *rig.Node) {
	notes := &v1.Collection{Name: "notes", Indexes: []*v1.Index{{Fields: []string{"$name"}}}, Search: []string{"$name"}}
	rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{App: &v1.App{
		Name: "default", Kinds: []*v1.Kind{{Name: "Project", PartOfParent: true, Collections: []*v1.Collection{notes}}},
	}})).OK(t)
}

// withoutHeader returns what two exports of the same revisions have in common.
func withoutHeader(file string) (lines []string) {
	for line := range strings.Lines(file) {
		lines = append(lines, line[:strings.LastIndex(line, `"crc"`)])
	}
	return lines[1:]
}

// meanwhile calls a function before its second read or write.
type meanwhile struct {
	io.ReadWriter
	calls int
	do    func()
}

func (m *meanwhile) count() {
	m.calls++
	if m.calls == 2 {
		m.do()
	}
}

func (m *meanwhile) Read(into []byte) (int, error) {
	m.count()
	return m.ReadWriter.Read(into[:min(len(into), 200<<10)])
}

func (m *meanwhile) Write(chunk []byte) (int, error) {
	m.count()
	return m.ReadWriter.Write(chunk)
}

func TestAnOrganisationIsInheritedFromErasedInAndTakenOutOnThreeNodes(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes, ctx := rig.Start(t).Grow(3), t.Context()
	n := nodes[0]
	declareProjects(t, n)
	ann, bob := n.User("ann"), n.User("bob")
	org := ann.Workspace("Acme")
	ann.Add(org, "bob", v1.Role_ROLE_ADMIN)
	part := project(t, n, org, "ann", "Project")
	for i := range 12 {
		rig.Call(bob.CreateItem(ctx, &v1.CreateItemRequest{
			WorkspaceId: part, Collection: "notes", Key: fmt.Sprint("secret", i, "key"), Data: rig.Noise(50_000),
		})).OK(t)
	}
	elsewhere := nodes[2].System.As(rig.Call(bob.Token(ctx)).OK(t))
	rig.Call(elsewhere.GetItem(ctx, &v1.GetItemRequest{WorkspaceId: part, ItemId: 1})).OK(t)
	rig.Call(ann.RemoveMember(ctx, &v1.RemoveMemberRequest{WorkspaceId: org, Login: "bob"})).OK(t)
	rig.Eventually(t, "another node has heard", func() bool {
		return rig.Call(elsewhere.CheckAccess(ctx, &v1.CheckAccessRequest{WorkspaceId: part})).OK(t).Level == 0
	})

	rig.Call(ann.DeleteItem(ctx, &v1.DeleteItemRequest{WorkspaceId: part, ItemId: 4, Erase: true})).OK(t)
	n.Settle()
	backup := n.Backup()
	rig.Equal(t, [2]bool{bytes.Contains(backup, []byte("secret2key")), bytes.Contains(backup, []byte("secret3key"))},
		[2]bool{true, false})
	var exported, extracted bytes.Buffer
	rig.Call(ann.Export(ctx, &v1.ExportWorkspaceRequest{WorkspaceId: org, Recursive: true},
		&meanwhile{ReadWriter: &exported, do: func() { ann.Item(part, "Too late") }}, nil)).OK(t)
	rig.Lacks(t, exported.String(), "secret3key", "Too late")
	rig.Call(node.Extract(ctx, bytes.NewReader(backup), &extracted,
		node.Extraction{WorkspaceID: org, Recursive: true, TempDir: t.TempDir()})).OK(t)
	rig.Equal(t, withoutHeader(extracted.String()), withoutHeader(exported.String()))

	anyNode := rig.Connect(t, n.SystemToken(), nodes[1].URL(), n.URL()).System
	imported := rig.Call(anyNode.Import(ctx, &v1.ImportWorkspaceRequest{Root: "ann", Name: "Copy"},
		&meanwhile{ReadWriter: &extracted, do: func() { nodes[1].Crash() }}, nil)).OK(t)
	rig.Equal(t, imported.Counts.Items, 11)
	copied := rig.Call(ann.GetChildWorkspace(ctx,
		&v1.GetChildWorkspaceRequest{ParentId: imported.Workspace.WorkspaceId, Name: "Project"})).OK(t).Child
	found := rig.All(t, ann.Query(ctx,
		&v1.QueryItemsRequest{WorkspaceId: copied.WorkspaceId, Collection: "notes", Search: "secret2key"}))
	rig.Equal(t, rig.Map(found, (*v1.Item).GetId), []uint64{3})
	nodes[1].Start()
	n.Verify()
}

// With three nodes every partition has all of them, so it takes five to lose one partition and keep another.
func TestInheritedAccessEndsWhenTheParentsPartitionIsCutOff(t *testing.T) {
	rig.Long(t)
	t.Parallel()
	nodes, ctx := rig.Start(t).Grow(5), t.Context()
	n := nodes[0]
	declareProjects(t, n)
	status := n.Status()
	votersOf := func(workspace uint64) []string {
		return status.Partitions[1+(workspace-1)%uint64(n.Config.Partitions)].Voters
	}
	founder, org, lost := n.User("founder"), uint64(0), []string(nil)
	for i := 0; len(lost) != 2; i++ {
		org = founder.Workspace(fmt.Sprint("Acme ", i))
		lost = slices.DeleteFunc(slices.Clone(votersOf(org)), func(id string) bool { return id == n.ID() })
	}
	survives := func(workspace uint64) bool {
		return !slices.Contains(votersOf(workspace), lost[0]) || !slices.Contains(votersOf(workspace), lost[1])
	}
	login, admin, part := "", (*rig.User)(nil), uint64(0)
	for i := 0; admin == nil || !survives(admin.Profile); i++ {
		login = fmt.Sprint("admin", i)
		admin = n.User(login)
	}
	for i := 0; part == 0 || !survives(part); i++ {
		part = project(t, n, org, "founder", fmt.Sprint("Project ", i))
	}
	founder.Add(org, login, v1.Role_ROLE_ADMIN)
	list := func(ctx context.Context) error {
		_, err := admin.ListItems(ctx, &v1.ListItemsRequest{WorkspaceId: part})
		return err
	}
	rig.Check(t, list(ctx))

	var stopped []*rig.Node
	for _, each := range nodes {
		if slices.Contains(lost, each.ID()) {
			stopped = append(stopped, each)
		}
	}
	stopped[0].Crash()
	stopped[1].Crash()
	cutAt := time.Now()
	rig.Eventually(t, "the grant no longer counts", func() bool {
		begun := time.Since(cutAt)
		err := list(ctx)
		if err == nil {
			rig.Below(t, begun, 2*time.Second)
		}
		return errors.Is(err, reason.WorkspaceNotFound)
	})
	stopped[0].Start()
	rig.Eventually(t, "the grant counts again", func() bool { return list(ctx) == nil })
}
