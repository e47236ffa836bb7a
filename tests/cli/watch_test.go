package cli_test

import (
	"bufio"
	"context"
	"fmt"
	"os/exec"
	"testing"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAWatchedQueryPrintsEachResultAndSaysWhenItIsStale(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	watch := func(args ...string) (nextLine func() string, wait func() error) {
		command := exec.CommandContext(ctx, rig.Binary(), append(args, "--watch", "-w", fmt.Sprint(acme))...)
		command.Env = []string{"HOME=" + t.TempDir(), "TENANTRY_SERVER=" + n.URL(), "TENANTRY_TOKEN=" + ann.Bearer}
		lines := bufio.NewScanner(rig.Call(command.StdoutPipe()).OK(t))
		command.Stderr = command.Stdout
		rig.Check(t, command.Start())
		t.Cleanup(func() { _ = command.Wait() })
		return func() string {
			lines.Scan()
			return lines.Text()
		}, command.Wait
	}
	items, wait := watch("item", "query", "tickets", "--where", "status=open", "--json")
	count, _ := watch("item", "count", "tickets")
	rig.Equal(t, items(), `{"revision":"1"}`)
	rig.Equal(t, []string{count(), count(), count()}, []string{"At revision 1:", "0", ""})
	rig.Call(ann.CreateItem(t.Context(), &v1.CreateItemRequest{
		WorkspaceId: acme, Collection: "tickets", Name: "Printer", Data: rig.Data(t, `{"status": "open"}`),
	})).OK(t)
	rig.Contains(t, items(), `{"items":[{"id":"1"`, `"name":"Printer"`, `],"revision":"2"}`)
	rig.Equal(t, []string{count(), count()}, []string{"At revision 2:", "1"})

	n.Stop()
	rig.Contains(t, items(), "may be out of date")
	n.Start()
	rig.Contains(t, items(), "current again")
	rig.Contains(t, items(), "Printer")
	rig.Call(ann.SignOut(t.Context(), &v1.SignOutRequest{})).OK(t)
	rig.Contains(t, items(), "TOKEN_INVALID")
	rig.Equal(t, fmt.Sprint(wait()), "exit status 1")
}
