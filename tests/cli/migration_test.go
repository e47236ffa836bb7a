package cli_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// migrator runs office.Step in all teams, with one home for its journal.
type migrator struct {
	t           *testing.T
	environment []string
}

type migrationRun struct {
	*exec.Cmd
	stdout, stderr strings.Builder
	ended          chan struct{}
}

func (m migrator) start(servers string, flags ...string) *migrationRun {
	args := []string{"command", "run", "office.Step", "--all", "--kind", team, "--args", `{"label": "v2"}`}
	run := &migrationRun{Cmd: exec.CommandContext(m.t.Context(), rig.Binary(),
		slices.Concat(args, []string{"--server", servers}, flags)...), ended: make(chan struct{})}
	run.Env, run.Stdout, run.Stderr = m.environment, &run.stdout, &run.stderr
	rig.Check(m.t, run.Start())
	go func() {
		_ = run.Wait() // The status says enough.
		close(run.ended)
	}()
	return run
}

func (r *migrationRun) exits(t *testing.T, status int) *migrationRun {
	t.Helper()
	<-r.ended
	if got := r.ProcessState.ExitCode(); got != status {
		t.Fatalf("the status is %d, want %d:\n%s%s", got, status, &r.stdout, &r.stderr)
	}
	return r
}

// proxyTo returns the URL of a proxy, whose hook may change a request before it is passed on, and may then hold the
// answer.
func proxyTo(t *testing.T, n *rig.Node, hook func(*http.Request) (holdsAnswer bool)) string {
	forward := httputil.NewSingleHostReverseProxy(rig.Call(url.Parse(n.URL())).OK(t))
	forward.ErrorHandler = func(w http.ResponseWriter, _ *http.Request, _ error) {
		w.WriteHeader(http.StatusBadGateway)
	}
	transport := &http.Transport{MaxIdleConnsPerHost: 16}
	forward.Transport = transport
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if hook(request) {
			forward.ServeHTTP(httptest.NewRecorder(), request)
			<-request.Context().Done()
		} else {
			forward.ServeHTTP(w, request)
		}
	}))
	t.Cleanup(transport.CloseIdleConnections)
	t.Cleanup(server.Close)
	return server.URL
}

// wantMigratedOnce fails unless each batch has run once, with its cursor and the arguments.
func wantMigratedOnce(t *testing.T, system *client.Client, teams []uint64) {
	t.Helper()
	rig.InParallel(t, len(teams), func(i int) error {
		seen, err := system.Execute(t.Context(), &v1.ExecuteRequest{WorkspaceId: teams[i], Command: "office.Look"})
		if calls := fmt.Sprint(seen.GetResult().AsMap()["calls"]); err == nil && calls != "[v2 v2+ v2++]" {
			return fmt.Errorf("workspace %d has had the calls %s", teams[i], calls)
		}
		return err
	})
}

func createTeams(t *testing.T, root *rig.User, count int) []uint64 {
	teams := make([]uint64, count)
	rig.InParallel(t, count, func(i int) (err error) {
		teams[i], err = createTeam(t, root, fmt.Sprintf("Team %05d", i))
		return err
	})
	return teams
}

func TestAMigrationThatIsStoppedAndResumedMissesNoWorkspace(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := withOffice(rig.Prepare(t)).Start()
	second, third := withOffice(first.Joiner()).Start(), withOffice(first.Joiner()).Start()
	first.AwaitSteady(3)
	ann := first.User("ann")
	teams := createTeams(t, ann, rig.Size(48, 10_000))
	m := migrator{t, environmentOf(t, t.TempDir(), first)}

	// After a third of all calls, those under way take effect and get no answer.
	stopWith := func(signal os.Signal, status int) *migrationRun {
		var calls atomic.Int64
		isHolding := make(chan struct{})
		run := m.start(proxyTo(t, first, func(request *http.Request) bool {
			if path.Base(request.URL.Path) != "Execute" {
				return false
			}
			beyond := int(calls.Add(1)) - len(teams)
			if beyond == 4 {
				close(isHolding)
			}
			return beyond > 0
		}))
		select {
		case <-isHolding:
		case <-run.ended:
			t.Fatalf("it has ended by itself:\n%s%s", &run.stdout, &run.stderr)
		}
		rig.Check(t, run.Process.Signal(signal))
		return run.exits(t, status)
	}
	rig.Contains(t, stopWith(os.Interrupt, 1).stderr.String(), "interrupted. Run the same command again")
	stopWith(syscall.SIGKILL, -1)

	rename := &v1.RenameWorkspaceRequest{WorkspaceId: slices.Max(teams), Name: "A first name"}
	rig.Call(ann.RenameWorkspace(t.Context(), rename)).OK(t)
	teams = append(teams, rig.Call(createTeam(t, ann, "A new one")).OK(t))
	third.Crash()
	var report struct{ Found, Done, DoneEarlier int }
	last := m.start(third.URL()+","+second.URL(), "--json").exits(t, 0)
	rig.Check(t, json.Unmarshal([]byte(last.stdout.String()), &report))
	rig.Equal(t, []int{report.Found, report.Done}, []int{len(teams), len(teams)})
	rig.AtLeast(t, report.DoneEarlier, len(teams)/3)
	rig.Below(t, report.DoneEarlier, len(teams)-1)
	wantMigratedOnce(t, first.System, teams)
}

func TestAMigrationFindsWhatAListMissesAndNamesWhatItLeaves(t *testing.T) {
	t.Parallel()
	n := withOffice(rig.Prepare(t)).Start()
	ann := n.User("ann")
	teams, odd := createTeams(t, ann, 4), map[string]uint64{}
	for _, name := range []string{"Refusing", "Stuck", "Idle", "Shut"} {
		odd[name] = rig.Call(createTeam(t, ann, name)).OK(t)
	}
	shut := &v1.DeactivateWorkspaceRequest{WorkspaceId: odd["Shut"], Wait: true}
	rig.Call(ann.DeactivateWorkspace(t.Context(), shut)).OK(t)
	ann.Workspace("Of another kind")

	// Lists come in short pages. After the first, one workspace is renamed and one created, both behind its end.
	var pages atomic.Int64
	var created atomic.Uint64
	proxy := proxyTo(t, n, func(request *http.Request) bool {
		if path.Base(request.URL.Path) != "ListWorkspaces" {
			return false
		}
		list := new(v1.ListWorkspacesRequest)
		body, err := io.ReadAll(request.Body)
		err = cmp.Or(err, proto.Unmarshal(body, list))
		if pages.Add(1) == 2 {
			rename := &v1.RenameWorkspaceRequest{WorkspaceId: teams[3], Name: "A"}
			_, renaming := ann.RenameWorkspace(t.Context(), rename)
			id, creating := createTeam(t, ann, "B")
			created.Store(id)
			err = cmp.Or(err, renaming, creating)
		}
		list.PageSize = 2
		body, encoding := proto.Marshal(list)
		if err = cmp.Or(err, encoding); err != nil {
			t.Error(err)
		}
		request.Body, request.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
		return false
	})
	m := migrator{t, environmentOf(t, t.TempDir(), n)}
	run := m.start(proxy).exits(t, 1)
	rig.Contains(t, strings.Join(strings.Fields(run.stdout.String()), " "),
		"Shut its status is inactive", "Refusing not today (COMMAND_REFUSED, code closed)",
		`Stuck its cursor does not move on: the command has returned "same" again`, "Idle the command returns",
		"Of 9 workspaces, 5 are done, 3 have failed and 1 were passed over.")
	rig.Contains(t, run.stderr.String(), "office.Step has failed in 3 of 9 workspaces")
	teams = append(teams, created.Load())
	wantMigratedOnce(t, n.System, teams)

	rig.Call(n.System.ReactivateWorkspace(t.Context(), &v1.ReactivateWorkspaceRequest{WorkspaceId: odd["Shut"]})).OK(t)
	rig.Call(ann.RenameWorkspace(t.Context(),
		&v1.RenameWorkspaceRequest{WorkspaceId: odd["Refusing"], Name: "Willing"})).OK(t)
	rig.Contains(t, m.start(n.URL()).exits(t, 1).stdout.String(), "7 are done (5 by an earlier run), 2 have failed")
	wantMigratedOnce(t, n.System, append(teams, odd["Shut"], odd["Refusing"]))
	rig.Contains(t, m.start(n.URL(), "--restart").exits(t, 1).stdout.String(), "7 are done, 2 have failed")
}
