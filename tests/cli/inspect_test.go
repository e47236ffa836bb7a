package cli_test

import (
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/command"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestInspectCountsParkedCommands(t *testing.T) {
	t.Parallel()
	missing := command.New("Missing", command.OnlySent(),
		func(_ *command.Tx, none command.None) (command.None, error) { return none, nil })
	send := command.New("Send", command.NeedsLevel(1), func(tx *command.Tx, none command.None) (command.None, error) {
		missing.Send(tx, tx.Workspace(), none)
		return none, nil
	})
	running := rig.Prepare(t)
	running.Config.Commands = []command.Command{send}
	ann := running.Start().User("ann")
	acme := ann.Workspace("Acme")
	rig.Call(ann.Execute(t.Context(), &v1.ExecuteRequest{WorkspaceId: acme, Command: send.Name()})).OK(t)

	rig.Eventually(t, "the command is counted", func() bool {
		inspect := exec.Command(rig.Binary(), "actor", "inspect", fmt.Sprint(acme))
		inspect.Env = []string{
			"HOME=" + t.TempDir(), "TENANTRY_SERVER=" + running.URL(), "TENANTRY_TOKEN=" + running.SystemToken(),
		}
		return strings.Contains(string(rig.Call(inspect.Output()).OK(t)), "Parked commands  1, waiting")
	})
}
