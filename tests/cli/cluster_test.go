package cli_test

import (
	"fmt"
	"os/exec"
	"sync/atomic"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestVerifyIsNotCleanWhileAFlowIsStuck(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	var isStalled atomic.Bool
	running := rig.Prepare(t)
	running.Config.Partitions, running.Tuning.WrapDelivery = 1, rig.StallWhile(isStalled.Load)
	acme := running.Start().User("ann").Workspace("Acme")
	verify := func() (output string, status int) {
		command := exec.Command(rig.Binary(), "cluster", "verify")
		command.Env = []string{
			"HOME=" + t.TempDir(), "TENANTRY_SERVER=" + running.URL(), "TENANTRY_TOKEN=" + running.SystemToken(),
		}
		printed, _ := command.CombinedOutput()
		return string(printed), command.ProcessState.ExitCode()
	}
	running.Settle()
	isStalled.Store(true)
	rig.Call(running.System.DeactivateWorkspace(t.Context(), &v1.DeactivateWorkspaceRequest{WorkspaceId: acme})).OK(t)
	output, status := verify()
	rig.Contains(t, output, fmt.Sprint(acme), "a flow is under way", "incomplete: 1 workspace(s)")
	rig.Lacks(t, output, "No problems")
	rig.Equal(t, status, 1)

	isStalled.Store(false)
	running.Settle()
	output, status = verify()
	rig.Contains(t, output, "No problems")
	rig.Equal(t, status, 0)
}
