package operations_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// library is an app with the records that came with format 3.
type library struct{ Workspace, Branch, Copy uint64 }

type book struct {
	Title  string `json:"title"`
	Shelf  int    `json:"shelf"`
	Reader string `json:"reader,omitempty"`
}

const ordered = command.Event[command.None]("order")

var books = command.Collection[book]("books")

// withLibrary gives a node the app. Its task fails for as long as the supplier is closed.
func withLibrary(n *rig.Node, isSupplierOpen bool) *rig.Node {
	order := command.NewTask("library.Order",
		func(_ context.Context, _ command.Attempt, wanted book) (book, error) {
			if !isSupplierOpen {
				return book{}, errors.New("closed")
			}
			return wanted, nil
		},
		func(tx *command.Tx, outcome command.Outcome[book, book]) error {
			books.Put(tx, "ordered", outcome.Result)
			ordered.Emit(tx, command.None{})
			return nil
		})
	shelve := command.NewReaction("library.Shelve", ordered,
		func(tx *command.Tx, _ command.Occurrence[command.None]) error {
			arrived, _ := books.Get(tx, "ordered")
			arrived.Shelf = 9
			books.Update(tx, "ordered", arrived)
			return nil
		})
	refuse := command.New("library.Refuse", command.OnlySent(), func(*command.Tx, command.None) (command.None, error) {
		return command.None{}, command.Code("full").Errorf("no room")
	})
	begin := command.New("library.Begin", command.OnlySystem(),
		func(tx *command.Tx, none command.None) (command.None, error) {
			order.Start(tx, book{Title: "Ulysses"})
			refuse.Send(tx, tx.Workspace(), none)
			return none, nil
		})
	n.Config.Apps = []command.App{{Name: "library", Version: 1, Kinds: []command.Kind{
		{
			Name: "library.Main", Commands: []command.Command{order, shelve, refuse, begin},
			Collections: []command.Declared{books.With(command.Layout{
				Indexes: [][]string{{"shelf", "title"}}, Search: []string{"title"},
				Read: []*v1.Rule{{CallerIn: "reader"}},
			})},
		},
		{Name: "library.Branch", PartOfParent: true},
	}}}
	return n
}

func (l *library) run(t *testing.T, n *rig.Node, calls string) {
	ids := strings.NewReplacer("$MAIN", fmt.Sprint(l.Workspace), "$BRANCH", fmt.Sprint(l.Branch))
	for line := range strings.Lines(ids.Replace(calls)) {
		method, request, _ := strings.Cut(strings.TrimSpace(line), " ")
		rig.Call(rig.Invoke(t.Context(), n.System, method, request)).OK(t)
	}
}

func openLibrary(t *testing.T, n *rig.Node) *library {
	l, ctx, fay := new(library), t.Context(), n.UserOf("library", "fay")
	gil := n.UserOf("library", "gil")
	create := func(parent uint64, name string) uint64 {
		return rig.Call(fay.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{
			ParentId: parent, Name: name, Kind: "library." + name, Wait: true,
		})).OK(t).Child.WorkspaceId
	}
	l.Workspace = create(0, "Main")
	l.Branch = create(l.Workspace, "Branch")
	inBooks := `CreateItem {"workspaceId": $MAIN, "collection": "books", `
	l.run(t, n, `AddMember {"workspaceId": $MAIN, "login": "gil", "role": "ROLE_READ"}
		AddMember {"workspaceId": $BRANCH, "login": "gil", "role": "ROLE_READ"}
		SetGrant {"workspaceId": $BRANCH, "grant": {"parentLevel": 16, "level": 64}}
		`+inBooks+`"name": "A", "data": {"title": "Middlemarch", "shelf": 1}}
		`+inBooks+fmt.Sprintf(`"name": "B", "data": {"title": "Emma", "shelf": 1, "reader": "%d"}}`, gil.Profile)+`
		`+inBooks+`"name": "C", "data": {"title": "Forgotten", "shelf": 2}}
		UpdateItem {"workspaceId": $MAIN, "itemId": 1, "merge": true, "data": {"shelf": 2}}
		DeleteItem {"workspaceId": $MAIN, "itemId": 3, "erase": true}
		SetQuotas {"workspaceId": $MAIN, "quotas": {"children": 1}}`)

	var file bytes.Buffer
	rig.Call(fay.Export(ctx, &v1.ExportWorkspaceRequest{WorkspaceId: l.Workspace, Recursive: true}, &file, nil)).OK(t)
	l.Copy = rig.Call(n.System.Import(ctx, &v1.ImportWorkspaceRequest{Root: "fay", Name: "Copy"}, &file, nil)).
		OK(t).Workspace.WorkspaceId
	l.run(t, n, `DeactivateWorkspace {"workspaceId": `+fmt.Sprint(l.Copy)+`, "recursive": true, "wait": true}
		Execute {"workspaceId": $MAIN, "command": "library.Begin"}`)
	rig.Eventually(t, "the task and the sent command have failed", func() bool {
		jobs := n.Inspect(l.Workspace)
		return len(jobs.Failures) == 1 && len(jobs.Tasks) == 1 && jobs.Tasks[0].LastError != ""
	})
	return l
}

// check uses each of its records. A restore holds tasks.
func (l *library) check(t *testing.T, n *rig.Node, isRestored bool) {
	ctx, fay, gil := t.Context(), n.SignedIn("library", "fay"), n.SignedIn("library", "gil")
	titles := func(as *client.Client, query *v1.QueryItemsRequest) []string {
		query.WorkspaceId, query.Collection = l.Workspace, "books"
		return rig.Map(rig.All(t, client.QueryAs[book](ctx, as, query)),
			func(found client.Item[book]) string { return found.Data.Title })
	}
	if isRestored {
		l.run(t, n, `ResumeTasks {}`)
	}
	rig.Eventually(t, "the task has ended, and the reaction to its outcome has run", func() bool {
		return len(titles(fay.Client, &v1.QueryItemsRequest{Where: client.Where(client.Equals("shelf", 9))})) == 1
	})
	rig.Equal(t, titles(fay.Client, &v1.QueryItemsRequest{OrderBy: []string{"shelf", "title"}}),
		[]string{"Emma", "Middlemarch", "Ulysses"})
	rig.Equal(t, titles(fay.Client, &v1.QueryItemsRequest{Search: "midd"}), []string{"Middlemarch"})
	rig.Equal(t, titles(gil.Client, new(v1.QueryItemsRequest)), []string{"Emma"})
	rig.Equal(t, rig.Map(n.Inspect(l.Workspace).Failures, (*v1.Failure).GetCode), []string{"full"})

	rig.Call(fay.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{ParentId: l.Workspace, Name: "Second"})).
		Refused(t, reason.QuotaExceeded)
	rig.Equal(t, rig.Call(gil.CheckAccess(ctx, &v1.CheckAccessRequest{WorkspaceId: l.Branch})).OK(t).Level, 64)
	l.run(t, n, `RemoveMember {"workspaceId": $MAIN, "login": "gil"}
		ReactivateWorkspace {"workspaceId": `+fmt.Sprint(l.Copy)+`, "recursive": true, "wait": true}`)
	n.Settle()
	rig.Equal(t, rig.Map(n.Inspect(l.Branch).Subjects, (*v1.Subject).GetLogin), []string{"fay"})
	copied := rig.Call(fay.GetChildWorkspace(ctx, &v1.GetChildWorkspaceRequest{ParentId: l.Copy, Name: "Branch"})).OK(t)
	rig.Equal(t, n.Inspect(copied.Child.WorkspaceId).Workspace.Status, v1.WorkspaceStatus_WORKSPACE_STATUS_ACTIVE)
}
