package console_test

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"regexp"
	"testing"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAnOperatorSeesCollectionsAndQueriesOne(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{App: &v1.App{Name: "desk", Kinds: []*v1.Kind{{
		Name: "desk.Project", Collections: []*v1.Collection{{
			Name: "tickets", Indexes: []*v1.Index{{Fields: []string{"status", "rank"}}}, Search: []string{"title"},
			Write: []*v1.Rule{{CallerIn: "$createdById", Where: client.Where(client.Equals("status", "<new>"))}},
		}},
	}}}})).OK(t)
	ann, b := n.UserOf("desk", "ann"), signedIn(t, n)
	acme := rig.Call(ann.CreateWorkspace(t.Context(),
		&v1.CreateWorkspaceRequest{Name: "Acme", Kind: "desk.Project", Wait: true})).OK(t).Child.WorkspaceId
	changes := &v1.ChangeItemsRequest{WorkspaceId: acme}
	for rank := range 52 {
		changes.Changes = append(changes.Changes, &v1.ItemChange{Change: &v1.ItemChange_Create{
			Create: &v1.CreateItemRequest{
				Collection: "tickets", Name: fmt.Sprintf("Ticket %02d", rank),
				Data: rig.Data(t, fmt.Sprintf(`{"status": "open", "rank": %d, "title": "word%02[1]d"}`, rank)),
			},
		}})
	}
	rig.Call(ann.ChangeItems(t.Context(), changes)).OK(t)

	rig.Contains(t, b.get("/console/app?name=desk", http.StatusOK).text, "status, rank",
		"level 16 and caller in $createdById and status=&#34;&lt;new&gt;&#34;")
	page := fmt.Sprint("/console/workspace?id=", acme)
	rig.Contains(t, b.get(page+"&tab=collections", http.StatusOK).text,
		"tab=items&amp;q=tickets", ">ready<", "words of")
	run := func(where, rest string) string {
		return b.get(page+"&tab=items&q=tickets&where="+url.QueryEscape(where)+rest, http.StatusOK).text
	}
	first := run("status=open\r\n\r\nrank>0\r\n", "&order=rank&descending=on")
	rig.Contains(t, first, "has 50 item(s)", "Ticket 51", "Ticket 02", " checked")
	next := regexp.MustCompile(`href="([^"]+)">Next page`).FindStringSubmatch(first)[1]
	rig.Contains(t, b.get("/console/workspace"+html.UnescapeString(next), http.StatusOK).text,
		"has 1 item(s). 1 were scanned", "Ticket 01")
	rig.Contains(t, run("", "&search=word07"), "has 1 item(s)", "Ticket 07")
	rig.Contains(t, run("rank=x", ""), "No item matches", "52 were scanned")

	refused := run("", "&order=title")
	rig.Contains(t, refused, "notice warn", "index", `value="title"`)
	rig.Lacks(t, refused, "No item matches", "There are no items")
	mistyped := run("</textarea><i>", "")
	rig.Contains(t, mistyped, "lacks a field", "&lt;/textarea&gt;&lt;i&gt;</textarea>")
	rig.Lacks(t, mistyped, "<i>")
}
