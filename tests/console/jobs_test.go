package console_test

import (
	"context"
	"errors"
	"fmt"
	"html"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const oddTimer = "<b>a&id=1#</b>"

func withJobs(n *rig.Node) *rig.Node {
	type none = command.None
	refuse := command.New("shop.Refuse", command.OnlySent(), func(*command.Tx, none) (none, error) {
		return none{}, command.Code("sold-out").Errorf("<b>none left</b>")
	})
	post := command.NewTask("shop.Post",
		func(context.Context, command.Attempt, none) (none, error) {
			return none{}, errors.New("<b>no stamps</b>")
		},
		func(*command.Tx, command.Outcome[none, none]) error { return nil })
	begin := command.New("shop.Begin", command.Needs("orders:ship"), func(tx *command.Tx, _ none) (none, error) {
		post.Start(tx, none{})
		for _, name := range []string{oddTimer, "reminder"} {
			refuse.Send(tx, tx.Workspace(), none{}, command.Timer(name, tx.Now().Add(time.Hour)))
		}
		return none{}, nil
	})
	n.Config.Commands = []command.Command{refuse, post, begin}
	return n
}

func TestAnOperatorResumesTasksAndRetriesAndCancelsJobs(t *testing.T) {
	t.Parallel()
	n := withJobs(rig.Prepare(t))
	n.Restore(rig.Start(t).Backup())
	acme, b := n.Start().User("ann").Workspace("Acme"), signedIn(t, n)
	rig.Call(n.System.Execute(t.Context(), &v1.ExecuteRequest{WorkspaceId: acme, Command: "shop.Begin"})).OK(t)
	var page string
	await := func(words string) {
		rig.Eventually(t, "the page has "+words, func() bool {
			page = b.get(fmt.Sprint("/console/workspace?tab=jobs&id=", acme), http.StatusOK).text
			return strings.Contains(page, words)
		})
		lacks(t, page, "<b>")
	}
	// follow takes the first such link, and presses the button twice.
	follow := func(action, notice string) {
		link := regexp.MustCompile(`href="action\?(do=` + action + `[^"]*)"`).FindStringSubmatch(page)
		rig.AtLeast(t, len(link), 2)
		press := b.fillIn(html.UnescapeString(link[1]), nil)
		rig.Contains(t, press(), notice)
		page = press()
		rig.Contains(t, page, notice)
	}

	page = b.get("/console/", http.StatusOK).text
	rig.Contains(t, page, "Tasks are held")
	await("shop.Post")
	follow("retry-task", "next attempt is due")
	page = b.get("/console/", http.StatusOK).text
	follow("resume-tasks", "not held any longer")
	await("no stamps")
	rig.Equal(t, n.Status().TasksHeld, false)

	follow("retry-timer", "The timer is due")
	await("none left")
	rig.Contains(t, page, "sold-out")
	rig.Equal(t, rig.Map(n.Inspect(acme).Timers, (*v1.Timer).GetName), []string{"reminder"})
	follow("cancel-timer", "No timer is set")
	follow("cancel-failure", "No failure is listed")
	follow("cancel-task", "TASK_CANCELLED")
	follow("retry-failure", "No failure is listed")
	rig.Equal(t, n.Inspect(acme).PendingTasks, 1)
	b.get(fmt.Sprint("/console/action?do=cancel-timer&timer=gone&id=", acme), http.StatusNotFound)
}

func TestAnAppsPageShowsItsCommandsReactionsAndProblems(t *testing.T) {
	t.Parallel()
	n := withJobs(rig.Prepare(t)).Start()
	kind := &v1.Kind{Name: "<b>Store</b>", Reactions: []*v1.Reaction{{Event: "member-deletion", Command: "shop.Gone"}}}
	app := &v1.App{Name: "default", Kinds: []*v1.Kind{kind}}
	rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{App: app})).OK(t)
	page := signedIn(t, n).get("/console/app?name=default", http.StatusOK).text
	rig.Contains(t, page, "no client: a task", "1 of 1", "<td>member-deletion</td><td>shop.Gone</td>",
		"needs the permission orders:ship", "no node that has answered has it")
	lacks(t, page, "<b>")
}
