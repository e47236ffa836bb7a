package main

import (
	"context"
	"fmt"
	mathrand "math/rand/v2"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	spreadOver  = 1000
	shared      = spreadOver // The index of the one workspace that all clients share.
	editorLevel = 64
)

// side is a service under test, with its workspaces and what it has acknowledged for each.
type side struct {
	name         string
	nodes        []*server // None for the baseline.
	clients      []*client.Client
	workspaces   []uint64
	acknowledged []atomic.Uint64
	holds        func(workspace int) (items, events uint64)
}

func newSide(name string) *side {
	return &side{name: name, workspaces: make([]uint64, spreadOver+1), acknowledged: make([]atomic.Uint64, spreadOver+1)}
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

func newItem(workspace uint64) *v1.CreateItemRequest {
	return &v1.CreateItemRequest{WorkspaceId: workspace, Name: "Quarterly plan", Description: "What we mean to get done before the summer"}
}

func (s *side) createItem(ctx context.Context, client, workspace int) error {
	s.acknowledged[workspace].Add(1) // Or else the benchmark ends.
	return errorOf(s.clients[client].CreateItem(ctx, newItem(s.workspaces[workspace])))
}

func checkAccess(ctx context.Context, as *client.Client, workspace uint64) error {
	found, err := as.CheckAccess(ctx, &v1.CheckAccessRequest{WorkspaceId: workspace})
	if err == nil && found.Level != editorLevel {
		return fmt.Errorf("the level is %d", found.Level)
	}
	return err
}

func (s *side) spreadWrites(ctx context.Context, client int) error {
	return s.createItem(ctx, client, anyOf(client))
}

// emptyMethod is the gRPC health check: Connect on the same port, with no token and no actor.
func (s *side) emptyMethod() call {
	web := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: clients}}
	var checks []*connect.Client[emptypb.Empty, emptypb.Empty]
	for _, n := range s.nodes {
		checks = append(checks, connect.NewClient[emptypb.Empty, emptypb.Empty](web, "http://"+n.api+"/grpc.health.v1.Health/Check"))
	}
	return func(ctx context.Context, client int) error {
		ctx, cancel := context.WithTimeout(ctx, time.Minute) // As the SDK does.
		defer cancel()
		return errorOf(checks[client%len(checks)].CallUnary(ctx, connect.NewRequest(&emptypb.Empty{})))
	}
}

var workloads = []struct {
	name         string
	clients      int
	withBaseline bool
	work         func(*side) call
}{
	{"CreateItem over 1,000 workspaces", clients, true, func(s *side) call { return s.spreadWrites }},
	{"CreateItem in one workspace", clients, true, func(s *side) call {
		return func(ctx context.Context, client int) error { return s.createItem(ctx, client, shared) }
	}},
	{"CheckAccess over 1,000 workspaces", clients, true, func(s *side) call {
		return func(ctx context.Context, client int) error {
			return checkAccess(ctx, s.clients[client], s.workspaces[anyOf(client)])
		}
	}},
	{"An empty method", clients, false, (*side).emptyMethod},
	{"CreateItem, one client", 1, true, func(s *side) call { return s.spreadWrites }},
	{"CreateWorkspace until ready", clients, false, func(s *side) call {
		return func(ctx context.Context, client int) error { return errorOf(createWorkspace(ctx, s.clients[client])) }
	}},
}

func compare(b *workbench) {
	fmt.Println("| Work | Service | Calls a second | Range | p50 | p99 | To the baseline |\n|---|---|---|---|---|---|---|")
	var pair []*side
	if strings.Contains(*sides, "tenantry") {
		pair = append(pair, b.tenantrySide("Tenantry", 1))
	}
	if strings.Contains(*sides, "baseline") {
		pair = append(pair, b.baselineSide())
	}
	b.race(pair)
	if strings.Contains(*sides, "three") { // Afterwards, since even idle nodes use the cores a little.
		b.race([]*side{b.tenantrySide("three nodes", 3)})
	}
	fmt.Println("\nEach service holds exactly the items and events that it has acknowledged.")
}

// race takes the sides in turn, run by run, so that a slow spell of the machine falls on both.
func (b *workbench) race(all []*side) {
	for _, row := range workloads {
		if !regexp.MustCompile(*only).MatchString(row.name) {
			continue
		}
		entrants := slices.DeleteFunc(slices.Clone(all), func(s *side) bool { return s.nodes == nil && !row.withBaseline })
		measured := make([]results, len(entrants))
		for range *runs {
			for i, s := range entrants {
				work := row.work(s)
				b.during(time.Second, row.clients, work) // To warm up, and to let the other side's background work end.
				var profiling sync.WaitGroup
				if *profiles != "" && s.nodes != nil {
					profiling.Go(func() { s.nodes[0].saveProfile("profile", s.name+" "+row.name) })
				}
				measured[i] = append(measured[i], b.during(*runTime, row.clients, work))
				profiling.Wait()
			}
		}
		for i, s := range entrants {
			ratio := ""
			if i == 0 && len(entrants) == 2 {
				ratio = fmt.Sprintf("%.2f ×", measured[0].rate()/measured[1].rate())
			}
			fmt.Printf("| %s | %s | %s | %s |\n", row.name, s.name, measured[i].cells(), ratio)
		}
	}
	for _, s := range all {
		for i := range s.workspaces {
			if items, events := s.holds(i); items != s.acknowledged[i].Load() || events != items {
				check(fmt.Errorf("%s has acknowledged %d items in a workspace, and holds %d with %d events", s.name, s.acknowledged[i].Load(), items, events))
			}
		}
	}
}
