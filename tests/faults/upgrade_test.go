package faults_test

import (
	"crypto/rand"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

// lastRelease is the commit that has been released with format 2.
const lastRelease = "91ebb76"

// buildRelease builds one of its programs. The source stays in one folder, so that Go's cache serves the next run.
func buildRelease(t *testing.T, program string) (binary string) {
	if exec.Command("git", "cat-file", "-e", lastRelease).Run() != nil {
		t.Skip("this needs git, and a clone with the project's history")
	}
	source := filepath.Join(rig.Call(os.UserCacheDir()).OK(t), "tenantry", "release-"+lastRelease)
	if _, err := os.Stat(source); err != nil {
		unpackRelease(t, source)
	}
	binary = filepath.Join(t.TempDir(), "tenantry")
	build := exec.Command("go", "build", "-C", source, "-buildvcs=false", "-ldflags=-w", "-o", binary, program)
	if output, err := build.CombinedOutput(); err != nil {
		t.Fatalf("cannot build the last release: %v\n%s", err, output)
	}
	return binary
}

// unpackRelease makes the folder appear whole, unless another test is faster.
func unpackRelease(t *testing.T, source string) {
	draft := source + "." + rand.Text()
	rig.Check(t, os.MkdirAll(draft, 0o700))
	defer func() { _ = os.RemoveAll(draft) }()
	unpack := exec.Command("bash", "-o", "pipefail", "-c", `git -C ../.. archive "$0" | tar -x -C "$1"`,
		lastRelease, draft)
	if output, err := unpack.CombinedOutput(); err != nil {
		t.Fatalf("cannot unpack the last release: %v\n%s", err, output)
	}
	if err := os.Rename(draft, source); !os.IsExist(err) {
		rig.Check(t, err)
	}
}

func TestNodesGoFromTheLastReleaseAndBackOneAtATime(t *testing.T) {
	if !*upgrading {
		rig.Long(t)
	}
	released := buildRelease(t, "./cmd/tenantry")
	l := newLoad(newFleet(t, released))
	defer l.keepOnFailure(*faultSeed)
	l.start(*faultSeed)
	l.awaitWrites(l.members[0], l.workspaces)
	l.openShop()
	customer := startCustomer(l.fleet)

	l.replaceEach(customer, rig.Binary(), "--hold-upgrade")
	rig.Equal(t, l.Status().Format, uint32(record.Format2))
	backup := filepath.Join(t.TempDir(), "backup")
	rig.Check(t, os.WriteFile(backup, l.Backup(), 0o600))
	rig.Check(t,
		exec.Command(released, "backup", "restore", backup, "--data", filepath.Join(t.TempDir(), "data")).Run())
	l.replaceEach(customer, released)
	l.replaceEach(customer, rig.Binary())
	rig.Eventually(t, "the format is raised", func() bool { return l.Status().Format == uint32(record.NewestFormat) })
	l.visitEachNode()
	customer.awaitRound()

	longest, err := customer.stop()
	rig.Check(t, err)
	t.Logf("the longest call of a client that knows all nodes has taken %.2f s", longest.Seconds())
	rig.Check(t, l.finish())
	rig.Check(t, l.compareReplicas())

	m := l.members[0]
	m.Kill()
	m.Binary = released
	m.Launch()
	rig.Equal(t, m.Wait(), 1)
	rig.Contains(t, m.Log(), "has format 3", "run a newer tenantry")

	joiner := rig.NewProcess(t, "--join", l.members[1].Cluster, "--cluster-key-file",
		filepath.Join(m.DataDir, node.ClusterKeyFile))
	joiner.Binary = released
	joiner.Launch()
	rig.Equal(t, joiner.Wait(), 1)
	rig.Contains(t, joiner.Log(), "its cluster has format 3", "run a newer tenantry")
}

// replaceEach restarts one node after another with a build, and has the customer work with each mix of builds.
func (f *fleet) replaceEach(working *customer, binary string, flags ...string) {
	// An erasure visits every workspace, so it goes on through the restarts. It is no call that anyone waits for.
	erase := &v1.DestroyWorkspaceRequest{WorkspaceId: f.User("leaver" + rand.Text()).Profile, Anonymize: true}
	rig.Call(f.System.DestroyWorkspace(f.t.Context(), erase)).OK(f.t)
	for _, m := range f.members {
		f.replace(m, binary, flags...)
		f.AwaitSteady(len(f.members))
		f.visitEachNode()
		working.awaitRound()
	}
}

func (f *fleet) replace(m *member, binary string, flags ...string) {
	m.Signal(syscall.SIGTERM)
	rig.Equal(f.t, m.Wait(), 0)
	m.Binary, m.Flags = binary, append(m.Flags[:2], flags...)
	m.Start()
}

// upgradeAmongDrills returns what comes before each of so many drills, on a fleet of the last release. For two thirds
// of them nodes go forward and back, and then they all go forward, so that the format is raised among faults.
func (f *fleet) upgradeAmongDrills(count int) (beforeDrill func()) {
	released, done := f.binary, 0
	isOld := func(m *member) bool { return m.Binary == released }
	return func() {
		f.AwaitSteady(len(f.members))
		done++
		m := f.anyOf(f.members)
		switch old := slices.IndexFunc(f.members, isOld); {
		case 3*done > 2*count:
			f.binary = rig.Binary()
			if old >= 0 {
				f.replace(f.members[old], f.binary)
			}
		case !isOld(m):
			f.replace(m, released)
		case slices.ContainsFunc(f.others(m), isOld):
			f.replace(m, rig.Binary())
		}
	}
}
