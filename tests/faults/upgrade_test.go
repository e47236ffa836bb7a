package faults_test

import (
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/tenantry/tenantry/tests/rig"
)

// lastRelease is the commit that has been released with format 1.
const lastRelease = "e2c03eb"

func buildRelease(t *testing.T) (binary string) {
	source := t.TempDir()
	if exec.Command("git", "cat-file", "-e", lastRelease).Run() != nil {
		t.Skip("this needs git, and a clone with the project's history")
	}
	build := exec.Command("sh", "-c", `git -C ../.. archive "$1" | tar -x -C "$2" && cd "$2" && go build -buildvcs=false -o tenantry ./cmd/tenantry`, "sh", lastRelease, source)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("cannot build the last release: %v\n%s", err, output)
	}
	return filepath.Join(source, "tenantry")
}

func TestReplacingTheLastReleaseNodeByNodeLosesNothing(t *testing.T) {
	rig.Long(t)
	released := buildRelease(t)
	l := newLoad(newFleet(t, released))
	defer l.keepOnFailure(*faultSeed)
	l.start(*faultSeed)
	l.awaitWrites(l.members[0], l.workspaces)
	for _, m := range l.members {
		m.Signal(syscall.SIGTERM)
		rig.Equal(t, m.Wait(), 0)
		m.Binary, m.Flags = rig.Binary(), append(m.Flags, "--join", l.others(m)[0].Cluster)
		m.Launch()
		rig.Eventually(t, "the new build answers", func() bool { return m.Metric("tenantry_damage_total") == "0" })
	}
	l.launchAll()
	l.awaitWrites(l.members[0], l.workspaces)
	rig.Check(t, l.finish())
	rig.Check(t, l.compareReplicas())
	t.Logf("no workspace has gone without a write for longer than %.1f s", l.longestStall().Seconds())

	m := l.members[0]
	m.Kill()
	m.Binary = released
	m.Launch()
	rig.Equal(t, m.Wait(), 1)
	rig.Contains(t, m.Log(), "has format 2", "run a newer tenantry")
}

// longestStall returns the longest time between two acknowledged writes to one workspace.
func (l *load) longestStall() (longest time.Duration) {
	ends := map[uint64][]int64{}
	for _, c := range l.calls {
		if c.Outcome == succeeded && c.Verb != read && c.Verb != peek {
			ends[c.Workspace] = append(ends[c.Workspace], c.End)
		}
	}
	for _, times := range ends {
		slices.Sort(times)
		for i := 1; i < len(times); i++ {
			longest = max(longest, time.Duration(times[i]-times[i-1]))
		}
	}
	return longest
}
