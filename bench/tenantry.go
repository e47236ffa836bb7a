package main

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// server is one Tenantry process.
type server struct {
	*process
	bench              *workbench
	binary             binary
	data, api, cluster string
	flags              []string
	system             *client.Client
}

// binary is the path of an embedder that has been built.
type binary string

func buildAt(path, script string, arguments ...string) binary {
	if _, err := os.Stat(path); err != nil {
		build := exec.Command("sh", append([]string{"-ec", script, "sh", path}, arguments...)...)
		build.Stderr = os.Stderr
		check(build.Run())
	}
	return binary(path)
}

func (b *workbench) thisBuild() binary {
	return buildAt(b.path("tenantry"), `go build -o "$1" ./embedder`)
}

func (b *workbench) lastRelease() binary {
	return buildAt(b.keptPath("release-"+*release),
		`mkdir -p "$1.source"; git -C .. archive "$2" | tar -x -C "$1.source"
		cd "$1.source/bench"; go build -buildvcs=false -o "$1" ./embedder`, *release)
}

func (b *workbench) startNode(build binary, join *server) *server {
	return b.startNodeIn(b.path(fmt.Sprint("node-", len(b.processes))), build, join)
}

func (b *workbench) startNodeIn(data string, build binary, join *server) *server {
	s := &server{bench: b, binary: build, data: data, api: freeAddress(), cluster: freeAddress()}
	if join != nil {
		s.flags = []string{"--join", join.cluster, "--cluster-key-file", join.data + "/cluster.key"}
	}
	s.launch()
	s.system = connectTo(s.api, strings.TrimSpace(string(must(os.ReadFile(s.data+"/system.token")))))
	return s
}

// connectTo returns a client that never retries, so that no failure is hidden.
func connectTo(address, token string) *client.Client {
	return must(client.New(client.Config{Servers: []string{address}, Token: token, Patience: -1}))
}

func (s *server) launch() {
	s.process = s.bench.start(exec.Command(string(s.binary),
		append([]string{"--data", s.data, "--listen", s.api, "--cluster-listen", s.cluster, "--log-level", "error"},
			s.flags...)...))
	s.bench.awaitReady(s.api)
}

// restart returns how long the node takes from its start until it is ready.
func (s *server) restart(signal syscall.Signal) time.Duration {
	s.stop(signal)
	s.system.Close()
	start := time.Now()
	s.launch()
	return time.Since(start)
}

// login creates one, and returns a token of it.
func (s *server) login(name string) string {
	must(s.system.CreateLogin(s.bench.ctx, &v1.CreateLoginRequest{Login: name, Wait: true}))
	return must(s.system.IssueToken(s.bench.ctx, &v1.IssueTokenRequest{Login: name})).Token
}

// startProfile profiles the first node's CPU, if there is one and -profiles asks for it.
func startProfile(nodes []*server, name string) (await func()) {
	var profiling sync.WaitGroup
	if *profiles != "" && nodes != nil {
		profiling.Go(func() { nodes[0].saveProfile("profile", name) })
	}
	return profiling.Wait
}

func (s *server) get(path string) []byte {
	request := must(http.NewRequest(http.MethodGet, "http://"+s.api+path, nil))
	request.Header.Set("Authorization", "Bearer "+must(s.system.Token(s.bench.ctx)))
	response, err := http.DefaultClient.Do(request)
	check(err)
	defer func() { _ = response.Body.Close() }()
	return must(io.ReadAll(response.Body))
}

func (s *server) saveProfile(kind, name string) {
	check(os.WriteFile(filepath.Join(*profiles, strings.ReplaceAll(name, " ", "-")+".prof"),
		s.get("/debug/pprof/"+kind), 0o600))
}

// liveHeap has the node collect its garbage, and returns what is left.
func (s *server) liveHeap() (mebibytes float64) {
	s.get("/debug/pprof/heap?gc=1")
	_, rest, _ := strings.Cut(string(s.get("/metrics")), "\ngo_memstats_heap_alloc_bytes ")
	must(fmt.Sscan(rest, &mebibytes))
	return mebibytes / (1 << 20)
}

func createWorkspace(ctx context.Context, as *client.Client) (uint64, error) {
	created, err := as.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{Name: rand.Text(), Wait: true})
	if failure := created.GetChild().GetError(); failure != "" {
		err = errors.New(failure)
	}
	return created.GetChild().GetWorkspaceId(), err
}

func loginOf(client int) string { return fmt.Sprint("client", client, "@example.com") }

// admit makes a login a member whose level comes from a group, as most members' does.
func admit(ctx context.Context, as *client.Client, workspace uint64, login string) error {
	return cmp.Or(
		errorOf(as.AddMember(ctx, &v1.AddMemberRequest{WorkspaceId: workspace, Login: login, Role: v1.Role_ROLE_READ})),
		errorOf(as.AddGroupMember(ctx, &v1.AddGroupMemberRequest{
			WorkspaceId: workspace, Group: "Editors", Login: login,
		})))
}

func createWithEditors(ctx context.Context, owner *client.Client) (uint64, error) {
	workspace, err := createWorkspace(ctx, owner)
	editors := &v1.Grant{Grantee: &v1.Grant_Group{Group: "Editors"}, Level: new(int32(editorLevel))}
	return workspace, cmp.Or(err,
		errorOf(owner.CreateGroup(ctx, &v1.CreateGroupRequest{WorkspaceId: workspace, Name: "Editors"})),
		errorOf(owner.SetGrant(ctx, &v1.SetGrantRequest{WorkspaceId: workspace, Grant: editors})))
}

// tenantrySide starts a cluster and fills it. Its clients spread over the nodes.
func (b *workbench) tenantrySide(name string, build binary, size int) *side {
	nodes := []*server{b.startNode(build, nil)}
	for len(nodes) < size {
		nodes = append(nodes, b.startNode(build, nodes[0]))
	}
	b.await("the cluster is steady", func() bool {
		status, err := nodes[0].system.GetClusterStatus(b.ctx, &v1.GetClusterStatusRequest{})
		return err == nil && !slices.ContainsFunc(status.Partitions,
			func(p *v1.PartitionStatus) bool { return p.Moving || p.Leader == "" })
	})
	s, owner := newSide(name), nodes[0].system.As(nodes[0].login("owner"))
	for i := range clients {
		s.clients = append(s.clients, nodes[i%size].system.As(nodes[0].login(loginOf(i))))
	}
	b.each(0, len(s.workspaces), clients, func(ctx context.Context, i int) (err error) {
		s.workspaces[i], err = createWithEditors(ctx, owner)
		for _, member := range membersOf(i) {
			err = cmp.Or(err, admit(ctx, owner, s.workspaces[i], loginOf(member)))
		}
		return err
	})
	s.nodes, s.owner = nodes, owner
	for _, n := range nodes {
		s.servers = append(s.servers, n.process)
	}
	s.holds = func(i int) (items, events uint64) {
		for event, err := range nodes[0].system.Events(b.ctx,
			&v1.ListEventsRequest{WorkspaceId: s.workspaces[i], PageSize: 1000}) {
			if must(event, err).Type == "item-creation" {
				events++
			}
		}
		for _, err := range nodes[0].system.Items(b.ctx,
			&v1.ListItemsRequest{WorkspaceId: s.workspaces[i], PageSize: 1000}) {
			check(err)
			items++
		}
		return items, events
	}
	return s
}

const teamKind = "bench.Team"

func (b *workbench) tenantryCrowd() *crowd {
	c, n := newCrowd("Tenantry"), b.startNodeIn(cmp.Or(*keep, b.path("crowd")), b.thisBuild(), nil)
	c.nodes, c.servers, c.system = []*server{n}, []*process{n.process}, n.system
	if b.findCrowd(c) < len(c.workspaces) {
		b.fillCrowd(c)
	}
	b.each(0, len(c.logins), clients, func(ctx context.Context, i int) error {
		issued, err := c.system.IssueToken(ctx, &v1.IssueTokenRequest{Login: c.names[i]})
		c.logins[i] = c.system.As(issued.GetToken())
		return err
	})
	c.holds = func() uint64 {
		var count atomic.Uint64
		b.each(0, len(c.workspaces), clients, func(ctx context.Context, i int) error {
			page, err := c.system.ListItems(ctx, &v1.ListItemsRequest{WorkspaceId: c.workspaces[i], PageSize: 1000})
			count.Add(uint64(len(page.GetItems())))
			return err
		})
		return count.Load()
	}
	return c
}

// findCrowd returns how many of its workspaces an earlier run has left.
func (b *workbench) findCrowd(c *crowd) (found int) {
	for summary, err := range c.system.Workspaces(b.ctx, &v1.ListWorkspacesRequest{Kind: teamKind, PageSize: 1000}) {
		if i := must(strconv.Atoi(strings.TrimPrefix(must(summary, err).Name, "Team "))); i < len(c.workspaces) {
			c.workspaces[i] = summary.WorkspaceId
			found++
		}
	}
	return found
}

func (b *workbench) fillCrowd(c *crowd) {
	template := &v1.Template{
		Name: "team", Groups: []*v1.TemplateGroup{{Name: "Editors", Level: editorLevel}},
		Items: []*v1.TemplateItem{{Name: "Quarterly plan", Description: description}},
	}
	must(c.system.PutApp(b.ctx, &v1.PutAppRequest{
		App: &v1.App{Name: "default", Kinds: []*v1.Kind{{Name: teamKind, Templates: []*v1.Template{template}}}},
	}))
	b.each(0, len(c.logins), 4*clients, func(ctx context.Context, i int) error {
		return errorOf(c.system.CreateLogin(ctx, &v1.CreateLoginRequest{Login: c.names[i], Wait: true}))
	})
	b.each(0, len(c.workspaces), 4*clients, func(ctx context.Context, i int) error {
		created, err := c.system.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{
			Name: fmt.Sprint("Team ", i), Kind: teamKind, TemplateName: template.Name,
			Root: c.names[c.editorOf(i+1)], Wait: true,
		})
		c.workspaces[i] = created.GetChild().GetWorkspaceId()
		return cmp.Or(err, admit(ctx, c.system, c.workspaces[i], c.names[c.editorOf(i)]))
	})
}
