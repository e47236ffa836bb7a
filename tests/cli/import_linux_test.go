package cli_test

import (
	"bufio"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestALargeImportNeedsLittleMemory(t *testing.T) {
	rig.Long(t)
	const (
		users   = 100_000
		mostMiB = 100
		// Made by bcryptjs 3.0.3, of "correct horse".
		hash = "$2y$04$5VvyHtr9lCiV87GkMBWHM.7d8//ZgFV0g.DTS33ZaVRxPN6n7zPbu"
	)
	term := newTerminal(t)
	file := rig.Call(os.Create(filepath.Join(t.TempDir(), "users.jsonl"))).OK(t)
	lines := bufio.NewWriter(file)
	for i := range users {
		fmt.Fprintf(lines,
			`{"email":"user%d@example.com","email_verified":true,`+
				`"given_name":"Pat","family_name":"Doe","passwordHash":%q}`+"\n", i, hash)
	}
	rig.Check(t, cmp.Or(lines.Flush(), file.Close()))

	for _, outcome := range []string{"created", "existing"} {
		command, begun := term.command("login", "import", file.Name(), "--json"), time.Now()
		rig.Contains(t, string(rig.Call(command.CombinedOutput()).OK(t)), fmt.Sprintf("%q: %d", outcome, users))
		peakMiB := command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss >> 10
		t.Logf("%d %s in %s, with at most %d MiB", users, outcome, time.Since(begun).Round(time.Second), peakMiB)
		if peakMiB > mostMiB {
			t.Errorf("it took %d MiB, want at most %d", peakMiB, mostMiB)
		}
	}
}
