package webhooks_test

import (
	"fmt"
	"maps"
	"net/http"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

// outage is a run in which a receiver is down while three nodes take events, and one of them fails halfway.
type outage struct {
	workspaces, events int
	// failOver takes a node out, and has it come back once the others lead its partitions.
	failOver func(meanwhile func())
	// afterTenth is called after each tenth of the events has been written, and after each has arrived.
	afterTenth func()
}

func (o outage) run(t *testing.T, systemToken string, servers []string) {
	a := newApp(t, rig.Connect(t, systemToken, servers...))
	workspaces := make([]uint64, o.workspaces)
	for i := range workspaces {
		workspaces[i] = a.ann.Workspace(fmt.Sprint("Workspace ", i))
	}
	a.answerWith(always(http.StatusServiceUnavailable))
	a.subscribe(itemCreation)
	// The SDK would retry a refusal, and so hide it. Only the failover needs that.
	impatient := rig.Call(client.New(client.Config{Servers: servers[:1], Token: a.ann.Bearer, Patience: -1})).OK(t)
	defer impatient.Close()
	tenth := func(as *client.Client) {
		rig.InParallel(t, o.workspaces,
			func(i int) error { return createItems(t.Context(), as, workspaces[i], o.events/o.workspaces/10) })
		o.afterTenth()
	}
	begun := time.Now()
	for i := range 10 {
		if i != 5 {
			tenth(impatient)
			continue
		}
		o.failOver(func() { tenth(a.ann.Client) })
		a.AwaitSteady(len(servers))
	}
	rig.Eventually(t, "every workspace is behind",
		func() bool { return a.backlog().GetPendingWorkspaces() == uint64(o.workspaces) })
	t.Logf("%d events in %.1f s, during which the receiver has had %d attempts",
		o.events, time.Since(begun).Seconds(), len(a.all()))

	failed, begun := len(a.all()), time.Now()
	a.answerWith(always(http.StatusOK))
	a.subscribe(itemCreation) // That ends the pauses.
	for arrived := failed; arrived < failed+o.events; {
		arrived = len(a.await(min(arrived+o.events/10, failed+o.events)))
		o.afterTenth()
	}
	t.Logf("all have arrived %.1f s after its return, with %d repeats",
		time.Since(begun).Seconds(), len(a.all())-failed-o.events)
	a.awaitItems(workspaces...)
	rig.Equal(t, len(slices.Concat(slices.Collect(maps.Values(a.taken()))...)), o.events)
}

func TestAnOutageAndAFailoverLoseNothing(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = 3
	nodes := first.Start().Grow(3)
	outage{workspaces: 30, events: 900, afterTenth: func() {}, failOver: func(meanwhile func()) {
		nodes[2].Crash()
		meanwhile()
		nodes[2].Start()
	}}.run(t, first.SystemToken(), rig.Map(nodes, func(n *rig.Node) string { return n.URL() }))
}

func TestAnOutageOf100000EventsLeavesMemoryLevel(t *testing.T) {
	rig.Long(t)
	binary := filepath.Join(t.TempDir(), "tenantry")
	rig.Check(t, rig.Build(binary))
	var nodes []*rig.Process
	for i := range 3 {
		next := rig.NewProcess(t)
		next.Binary, next.Variables = binary, []string{rig.FineHeapSamples}
		if i > 0 {
			next.Flags = []string{
				"--join", nodes[0].Cluster, "--cluster-key-file", filepath.Join(nodes[0].DataDir, node.ClusterKeyFile),
			}
		}
		nodes = append(nodes, next.Start())
	}
	nodes[0].Connect().AwaitSteady(3)
	var held, badgers []int // Of the largest node, in MiB.
	outage{workspaces: 1000, events: 100_000, failOver: func(meanwhile func()) {
		nodes[2].Kill()
		meanwhile()
		nodes[2].Start()
	}, afterTenth: func() {
		var most rig.Heap
		for _, n := range nodes {
			if n.IsRunning() {
				heap := n.Heap()
				most = rig.Heap{Badger: max(most.Badger, heap.Badger), Rest: max(most.Rest, heap.Rest)}
			}
		}
		held, badgers = append(held, most.Rest>>20), append(badgers, most.Badger>>20)
	}}.run(t, nodes[0].SystemToken(), rig.Map(nodes, (*rig.Process).URL))
	t.Logf("after each tenth, Badger holds %v MiB, and all else %v", badgers, held)
	rig.AtMost(t, slices.Max(held)-held[0], 12) // After the failover, a node has more actors and connections.
}
