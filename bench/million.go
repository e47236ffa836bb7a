package main

import (
	"cmp"
	"context"
	"fmt"
	mathrand "math/rand/v2"
	"slices"
	"syscall"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The node with the million has two workspaces, whose tickets have no index at first.
const (
	largeDesk = iota
	smallDesk
)

func deskSizes() []int { return []int{largeDesk: scaled(1_000_000), smallDesk: 1000} }

func (b *workbench) fillMillion(n *server) {
	b.declare(n, &v1.Collection{Name: "tickets"})
	for workspace, id := range b.createDesks(n, len(deskSizes()), func(int) []int { return membersOf(shared) }) {
		check(tickets(workspace, deskSizes()[workspace]).fill(b.ctx, n.system, id))
	}
}

func (b *workbench) million() {
	filled := b.filled("million", b.fillMillion)
	d := b.startCopy("while it indexes", filled)
	b.raceIndexing(d, b.startCopy("without indexing", filled))
	b.awaitQuiet(d.nodes[0])
	var entrants []*entrant
	for workspace, size := range deskSizes() {
		page := firstOpen(workspace, size)
		e := d.entrant(func(ctx context.Context, client int) error {
			found, err := d.openTickets(ctx, client, workspace)
			return cmp.Or(err, expectIDs(found, page))
		})
		e.name = fmt.Sprint(size, " items")
		entrants = append(entrants, e)
	}
	b.measure("That page in one workspace", clients, entrants)
}

// otherCalls returns reads of any ticket of the large workspace, and writes of new ones.
func (d *desks) otherCalls() []*entrant {
	return []*entrant{
		d.entrant(func(ctx context.Context, client int) error {
			id := 1 + mathrand.Uint64N(uint64(deskSizes()[largeDesk]))
			found, err := d.clients[client].GetItem(ctx,
				&v1.GetItemRequest{WorkspaceId: d.workspaces[largeDesk], ItemId: id})
			if title := found.GetItem().GetData().GetFields()["title"].GetStringValue(); err == nil &&
				title != ticketOf(largeDesk, id).Title {
				return fmt.Errorf("ticket %d has the title %q", id, title)
			}
			return err
		}),
		d.entrant(func(ctx context.Context, client int) error {
			d.acknowledged[largeDesk].Add(1)
			return d.createTicket(ctx, client, largeDesk, newTicket())
		}),
	}
}

func (b *workbench) indexOf(d *desks) *v1.IndexStatus {
	request := &v1.InspectActorRequest{WorkspaceId: d.workspaces[largeDesk]}
	return must(d.nodes[0].system.InspectActor(b.ctx, request)).Collections[0].Indexes[0]
}

// raceIndexing lets a node that builds an index take turns with a copy that does not, and so stands for the time
// before. Each is frozen during the other's turn. What is left of the build after the turns runs alone.
func (b *workbench) raceIndexing(indexing, before *desks) {
	const callers, warmUp, turn = 4, 100 * time.Millisecond, 500 * time.Millisecond
	during, without := indexing.otherCalls(), before.otherCalls()
	takeTurn := func(d *desks, entrants []*entrant, length time.Duration) {
		for _, e := range entrants {
			b.during(warmUp, callers, e.work)
			busy := busyOf(d.servers)
			run := b.during(length, callers, e.work)
			run.busy = (busyOf(d.servers) - busy) / time.Duration(run.calls)
			e.results = append(e.results, run)
		}
	}
	signal := func(d *desks, signal syscall.Signal) { check(d.servers[0].Process.Signal(signal)) }
	b.declare(indexing.nodes[0], &v1.Collection{Name: "tickets", Indexes: []*v1.Index{byStatusAndPriority}})
	var took time.Duration
	index := new(v1.IndexStatus)
	for turns := 0; turns < 4**runs && !index.Ready; turns++ {
		signal(indexing, syscall.SIGSTOP)
		signal(before, syscall.SIGCONT)
		takeTurn(before, without, turn)
		signal(before, syscall.SIGSTOP)
		signal(indexing, syscall.SIGCONT)
		begun := time.Now()
		takeTurn(indexing, during, 2*turn)
		index, took = b.indexOf(indexing), took+time.Since(begun)
	}
	before.servers[0].stop(syscall.SIGINT)
	for i, name := range []string{"GetItem", "CreateItem"} {
		if turns := len(during[i].results); turns > 1 && index.Ready { // The last was partly after the build.
			during[i].results = during[i].results[:turns-1]
		}
		worst := slices.MaxFunc(during[i].results, func(a, b result) int { return cmp.Compare(a.p99, b.p99) })
		fmt.Printf("| %s | %s | %s | |\n| | %s | %s | |\n", name, during[i].name, during[i].cells(), without[i].name,
			without[i].cells())
		b.note("The p99 is %.2f × as long, and %s in the worst turn.",
			float64(during[i].p99())/float64(without[i].p99()), milliseconds(worst.p99))
	}
	begun := time.Now()
	for !b.indexOf(indexing).Ready {
		time.Sleep(turn)
	}
	b.note("The build has taken %.0f s in turns, which left it at {%v}, and %.0f s alone.", took.Seconds(), index,
		time.Since(begun).Seconds())
	found, acknowledged := indexing.newTickets(largeDesk), indexing.acknowledged[largeDesk].Load()
	if found != acknowledged {
		check(fmt.Errorf("%d tickets were written during indexing, and the index has %d", acknowledged, found))
	}
}
