package cli_test

import (
	"crypto/rand"
	"encoding/base64"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sync/errgroup"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestALargeRestoreNeedsLittleMemory(t *testing.T) {
	rig.Long(t)
	const (
		items, itemBytes = 5000, 60_000 // Each is in its event too, which makes 600 MB.
		mostMiB          = 500
	)
	for name, text := range map[string]func() string{
		"repetitive": func() string { return strings.Repeat("x", itemBytes) },
		"random": func() string {
			noise := make([]byte, base64.RawStdEncoding.DecodedLen(itemBytes))
			_, _ = rand.Read(noise) // It never fails.
			return base64.RawStdEncoding.EncodeToString(noise)
		},
	} {
		t.Run(name, func(t *testing.T) {
			process := rig.NewProcess(t).Start()
			ann := process.Connect().User("ann")
			var writing errgroup.Group
			writing.SetLimit(4)
			for range items {
				item := &v1.CreateItemRequest{
					WorkspaceId: ann.Profile, Name: name, Data: rig.Data(t, `{"text": "`+text()+`"}`),
				}
				writing.Go(func() error {
					_, err := ann.CreateItem(t.Context(), item)
					return err
				})
			}
			rig.Check(t, writing.Wait())

			home := t.TempDir()
			file := filepath.Join(home, "large.backup")
			run := func(args ...string) (peakMiB int64) {
				command := exec.CommandContext(t.Context(), rig.Binary(), args...)
				command.Env = environment(t, home, process)
				if output, err := command.CombinedOutput(); err != nil {
					t.Fatalf("%v: %s", err, output)
				}
				return command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss >> 10
			}
			run("backup", "create", file)
			peakMiB := run("backup", "restore", file, "--data", filepath.Join(home, "restored"))
			t.Logf("%d MB restored with at most %d MiB", rig.Call(os.Stat(file)).OK(t).Size()/1e6, peakMiB)
			if peakMiB > mostMiB {
				t.Errorf("it took %d MiB, want at most %d", peakMiB, mostMiB)
			}
		})
	}
}
