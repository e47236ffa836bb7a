package main

import (
	"context"
	"fmt"
	mathrand "math/rand/v2"
	"net/http"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	spreadOver  = 1000
	shared      = spreadOver // The index of the one workspace that all clients share.
	editorLevel = 64
	batchSize   = 50
)

// side is a service under test, with its workspaces and what it has acknowledged for each.
type side struct {
	name         string
	nodes        []*server // None for the baseline.
	servers      []*process
	owner        *client.Client // The root of every workspace. Nil for the baseline.
	clients      []*client.Client
	workspaces   []uint64
	acknowledged []atomic.Uint64
	holds        func(workspace int) (items, events uint64)
}

func newSide(name string) *side {
	return &side{
		name: name, workspaces: make([]uint64, spreadOver+1), acknowledged: make([]atomic.Uint64, spreadOver+1),
	}
}

// membersOf gives each workspace one client, so that the baseline never waits for a lock unless all share one.
func membersOf(workspace int) (members []int) {
	for client := range clients {
		if workspace == shared || workspace%clients == client {
			members = append(members, client)
		}
	}
	return members
}

func anyOf(client int) int { return client + clients*mathrand.N((spreadOver-client+clients-1)/clients) }

const description = "What we mean to get done before the summer"

func newItem(workspace uint64) *v1.CreateItemRequest {
	return &v1.CreateItemRequest{WorkspaceId: workspace, Name: "Quarterly plan", Description: description}
}

func (s *side) createItem(ctx context.Context, client, workspace int) error {
	s.acknowledged[workspace].Add(1) // Or else the benchmark ends.
	return errorOf(s.clients[client].CreateItem(ctx, newItem(s.workspaces[workspace])))
}

func checkAccess(ctx context.Context, as *client.Client, workspace uint64) error {
	return expectEditor(ctx, as, &v1.CheckAccessRequest{WorkspaceId: workspace})
}

func expectEditor(ctx context.Context, as *client.Client, question *v1.CheckAccessRequest) error {
	found, err := as.CheckAccess(ctx, question)
	if err == nil && found.Level != editorLevel {
		return fmt.Errorf("the level is %d", found.Level)
	}
	return err
}

func expectEditors(ctx context.Context, as *client.Client, question func() *v1.CheckAccessRequest) error {
	request := new(v1.BatchCheckAccessRequest)
	for range batchSize {
		request.Checks = append(request.Checks, question())
	}
	found, err := as.BatchCheckAccess(ctx, request)
	if err == nil && len(found.Results) != batchSize {
		return fmt.Errorf("there are %d results", len(found.Results))
	}
	for _, result := range found.GetResults() {
		if result.Level != editorLevel {
			return fmt.Errorf("the level is %d %s", result.Level, result.Reason)
		}
	}
	return err
}

func (s *side) spreadChecks(ctx context.Context, client int) error {
	return checkAccess(ctx, s.clients[client], s.workspaces[anyOf(client)])
}

func (s *side) spreadWrites(ctx context.Context, client int) error {
	return s.createItem(ctx, client, anyOf(client))
}

// writesOfOneLogin is an import job, or a back end with one key.
func (s *side) writesOfOneLogin(ctx context.Context, client int) error {
	workspace := anyOf(client)
	s.acknowledged[workspace].Add(1)
	return errorOf(s.owner.CreateItem(ctx, newItem(s.workspaces[workspace])))
}

// execute calls the embedder's command, which creates one item.
func (s *side) execute(ctx context.Context, client int) error {
	workspace := anyOf(client)
	key := fmt.Sprint("plan-", s.acknowledged[workspace].Add(1))
	args := &structpb.Struct{Fields: map[string]*structpb.Value{
		"key": structpb.NewStringValue(key), "description": structpb.NewStringValue(description),
	}}
	return errorOf(s.clients[client].Execute(ctx, &v1.ExecuteRequest{
		WorkspaceId: s.workspaces[workspace], Command: "bench.Put", Args: args,
	}))
}

func (s *side) changeItems(ctx context.Context, client int) error {
	workspace := anyOf(client)
	request := &v1.ChangeItemsRequest{WorkspaceId: s.workspaces[workspace]}
	for range batchSize {
		request.Changes = append(request.Changes, &v1.ItemChange{Change: &v1.ItemChange_Create{Create: newItem(0)}})
	}
	s.acknowledged[workspace].Add(batchSize)
	return errorOf(s.clients[client].ChangeItems(ctx, request))
}

func (s *side) batchCheckAccess(ctx context.Context, client int) error {
	return expectEditors(ctx, s.clients[client], func() *v1.CheckAccessRequest {
		return &v1.CheckAccessRequest{WorkspaceId: s.workspaces[anyOf(client)]}
	})
}

// emptyMethod is the gRPC health check: Connect on the same port, with no token and no actor. It does look up the
// leaders.
func (s *side) emptyMethod() call {
	web := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: clients}}
	var checks []*connect.Client[emptypb.Empty, emptypb.Empty]
	for _, n := range s.nodes {
		checks = append(checks,
			connect.NewClient[emptypb.Empty, emptypb.Empty](web, "http://"+n.api+"/grpc.health.v1.Health/Check"))
	}
	return func(ctx context.Context, client int) error {
		ctx, cancel := context.WithTimeout(ctx, time.Minute) // As the SDK does.
		defer cancel()
		return errorOf(checks[client%len(checks)].CallUnary(ctx, connect.NewRequest(&emptypb.Empty{})))
	}
}

// workload is a row of the comparison.
type workload struct {
	name    string
	clients int
	beside  yardsticks
	work    func(*side) call
}

// yardsticks is what a row is measured beside.
type yardsticks struct{ baseline, emptyMethod, createItem bool }

const checksRow = "CheckAccess over 1,000 workspaces"

var workloads = []workload{
	{"CreateItem over 1,000 workspaces", clients, yardsticks{baseline: true},
		func(s *side) call { return s.spreadWrites }},
	{"CreateItem by one login", clients, yardsticks{createItem: true},
		func(s *side) call { return s.writesOfOneLogin }},
	{"CreateItem in one workspace", clients, yardsticks{baseline: true}, func(s *side) call {
		return func(ctx context.Context, client int) error { return s.createItem(ctx, client, shared) }
	}},
	{checksRow, clients, yardsticks{baseline: true, emptyMethod: true}, func(s *side) call { return s.spreadChecks }},
	{"CreateItem, one client", 1, yardsticks{baseline: true}, func(s *side) call { return s.spreadWrites }},
	{"CreateWorkspace until ready", clients, yardsticks{}, func(s *side) call {
		return func(ctx context.Context, client int) error { return errorOf(createWorkspace(ctx, s.clients[client])) }
	}},
	{"Execute over 1,000 workspaces", clients, yardsticks{createItem: true}, func(s *side) call { return s.execute }},
	{"BatchCheckAccess with 50 checks", clients, yardsticks{}, func(s *side) call { return s.batchCheckAccess }},
	// Last, since it leaves far more data than the others.
	{"ChangeItems with 50 creations", clients, yardsticks{}, func(s *side) call { return s.changeItems }},
}

func compare(b *workbench) {
	fmt.Println("| Work | Service | Calls a second | Range | p50 | p99 | Server's CPU | The first is " +
		"|\n|---|---|---|---|---|---|---|---|")
	var pair []*side
	if strings.Contains(*sides, "tenantry") {
		pair = append(pair, b.tenantrySide("Tenantry", b.thisBuild(), 1))
	}
	if strings.Contains(*sides, "baseline") {
		pair = append(pair, b.baselineSide())
	}
	b.raceCrowds(pair)
	if strings.Contains(*sides, "release") {
		pair = append(pair, b.tenantrySide("the last release", b.lastRelease(), 1))
	}
	b.race(pair, nil)
	if strings.Contains(*sides, "three") { // Afterwards, since even idle nodes use the cores a little.
		var one *side
		if strings.Contains(*sides, "tenantry") {
			one = pair[0]
		}
		b.race([]*side{b.tenantrySide("three nodes", b.thisBuild(), 3)}, one)
	}
	fmt.Println("\nEach service holds exactly the items and events that it has acknowledged.")
	if *chart != "" {
		writeChart(*chart, b.charted)
	}
}

// entrant is what takes turns with others in a row.
type entrant struct {
	name    string
	nodes   []*server
	servers []*process
	work    call
	// perCall, if set, is how many checks a call counts for.
	perCall float64
	results
}

func (w workload) entrants(all []*side) (entrants []*entrant) {
	for _, s := range all {
		if s.nodes != nil || w.beside.baseline {
			entrants = append(entrants, &entrant{name: s.name, nodes: s.nodes, servers: s.servers, work: w.work(s)})
		}
		if s.nodes != nil && w.beside.emptyMethod {
			entrants = append(entrants, &entrant{
				name: "an empty method", nodes: s.nodes, servers: s.servers, work: s.emptyMethod(),
			})
		}
		if s.nodes != nil && w.beside.createItem {
			entrants = append(entrants, &entrant{
				name: "CreateItem", nodes: s.nodes, servers: s.servers, work: s.spreadWrites,
			})
		}
	}
	return entrants
}

// measure takes the entrants in turn, run by run, so that a slow spell of the machine falls on all.
func (b *workbench) measure(row string, clients int, entrants []*entrant) {
	for range *runs {
		for _, e := range entrants {
			b.during(time.Second, clients, e.work) // To warm up, and to let the last one's background work end.
			awaitProfile := startProfile(e.nodes, e.name+" "+row)
			before, ownBefore := busyOf(e.servers), ownBusy()
			run := b.during(*runTime, clients, e.work)
			counted := time.Duration(float64(run.calls) * max(1, e.perCall))
			run.busy, run.ownBusy = (busyOf(e.servers)-before)/counted, (ownBusy()-ownBefore)/counted
			run.rate *= max(1, e.perCall)
			e.results = append(e.results, run)
			awaitProfile()
		}
	}
	for i, e := range entrants {
		if i == 0 {
			fmt.Printf("| %s | %s | %s | |\n", row, e.name, e.cells())
		} else {
			fmt.Printf("| | %s | %s | %.2f × |\n", e.name, e.cells(), entrants[0].rate()/e.rate())
		}
		if i > 0 && e.nodes == nil {
			b.charted = append(b.charted, chartRow{row, entrants[0].rate(), e.rate()})
		}
	}
}

// race measures every row, and then checks that each side holds what it has acknowledged. One node, if given,
// is the yardstick for checks.
func (b *workbench) race(all []*side, one *side) {
	for _, row := range workloads {
		if regexp.MustCompile(*only).MatchString(row.name) {
			entrants := row.entrants(all)
			if one != nil && row.name == checksRow {
				entrants = append(entrants, &entrant{
					name: "one node", nodes: one.nodes, servers: one.servers, work: one.spreadChecks,
				})
			}
			b.measure(row.name, row.clients, entrants)
		}
	}
	for _, s := range all {
		s.checkHolds()
	}
}

func (s *side) checkHolds() {
	for i := range s.workspaces {
		if items, events := s.holds(i); items != s.acknowledged[i].Load() || events != items {
			check(fmt.Errorf("%s has acknowledged %d items in a workspace, and holds %d with %d events",
				s.name, s.acknowledged[i].Load(), items, events))
		}
	}
}
