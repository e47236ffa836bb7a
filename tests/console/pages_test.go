package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestSearchShowsTheRootAndPointsToAnotherApp(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{App: &v1.App{Name: "shop"}})).OK(t)
	n.UserOf("shop", "ann").Workspace("Café")
	b := signedIn(t, n)
	rig.Contains(t, b.get("/console/workspaces?q=cafe", http.StatusOK).text, "another app",
		`href="?app=shop&amp;q=cafe"`)
	rig.Contains(t, b.get("/console/workspaces?app=shop&q=cafe", http.StatusOK).text, "Café", "<bdi>ann</bdi>")
	rig.Contains(t, b.get("/console/logins?q=an", http.StatusOK).text, `href="?app=shop&amp;q=an"`)
	lacks(t, b.get("/console/workspaces?q=bar", http.StatusOK).text, "another app")
}

func TestVerifyShowsWhereEachProblemIs(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = 1
	ann := first.Start().User("ann")
	acme := ann.Workspace("Acme")
	nodes := first.Grow(3)
	first.Settle()
	for _, n := range nodes {
		n.Config.Partitions = 1
		n.Edit(func(open func(uint64) *rules.Tx) {
			children, profile := rules.Children, open(ann.Profile)
			for key, child := range children.Scan(profile, "", "") {
				child.Name = "<i>Apex</i>"
				children.Put(profile, key, child)
			}
			if n == nodes[2] {
				rules.Items.Put(open(acme), rules.Number(uint64(7)),
					&v1.Item{Name: "Stray"})
			}
		})
		first.AwaitSteady(3)
	}
	first.Settle()

	b := signedIn(t, first)
	var page string
	rig.Eventually(t, "a run has compared all replicas", func() bool {
		page = b.get("/console/verify", http.StatusOK).text
		if strings.Contains(page, "Replicas skipped</dt><dd>0") {
			return true
		}
		b.send(http.MethodPost, "/console/verify", "", formFrom(b.server), http.StatusOK)
		return false
	})
	rig.Contains(t, page, "notice bad", ">Partition 1</td>", "against "+nodes[2].ID(),
		fmt.Sprintf(">Workspace %d</a>", acme))
	lacks(t, page, "notice good")
	lacks(t, page, "<i>")
}

func TestADeactivatedLoginMayDoNothing(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann, b := n.User("ann"), signedIn(t, n)
	access := fmt.Sprint("/console/workspace?tab=access&q=ann&id=", ann.Workspace("Acme"))
	rig.Contains(t, b.get(access, http.StatusOK).text, "May do everything")
	b.act(on(ann.Profile, "deactivate"), nil)
	n.Settle()
	rig.Contains(t, b.get(access, http.StatusOK).text, "has level 0", "May not read")
}
