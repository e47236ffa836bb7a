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
			found, err := d.clients[client].GetItem(ctx, &v1.GetItemRequest{WorkspaceId: d.workspaces[largeDesk], ItemId: id})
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

func (b *workbench) isIndexed(d *desks) bool {
	inspected := must(d.nodes[0].system.InspectActor(b.ctx, &v1.InspectActorRequest{WorkspaceId: d.workspaces[largeDesk]}))
	return slices.ContainsFunc(inspected.Collections, func(c *v1.CollectionStatus) bool {
		return len(c.Indexes) > 0 && !slices.ContainsFunc(c.Indexes, func(index *v1.IndexStatus) bool { return !index.Ready })
	})
}

// raceIndexing lets a node that builds an index take turns with a copy that does not, and so stands for the time before.
// Each is frozen during the other's turn.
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
	for isDone := false; !isDone; {
		signal(indexing, syscall.SIGSTOP)
		signal(before, syscall.SIGCONT)
		takeTurn(before, without, turn)
		signal(before, syscall.SIGSTOP)
		signal(indexing, syscall.SIGCONT)
		begun := time.Now()
		takeTurn(indexing, during, 2*turn)
		isDone, took = b.isIndexed(indexing), took+time.Since(begun)
	}
	before.servers[0].stop(syscall.SIGINT)
	for i, name := range []string{"GetItem", "CreateItem"} {
		if turns := len(during[i].results); turns > 1 { // The index was ready before the last one had ended.
			during[i].results = during[i].results[:turns-1]
		}
		worst := slices.MaxFunc(during[i].results, func(a, b result) int { return cmp.Compare(a.p99, b.p99) })
		fmt.Printf("| %s | %s | %s | |\n| | %s | %s | |\n", name, during[i].name, during[i].cells(), without[i].name,
			without[i].cells())
		b.note("The p99 is %.2f × as long, and %s in the worst turn.",
			float64(during[i].p99())/float64(without[i].p99()), milliseconds(worst.p99))
	}
	b.note("The index is ready after %.0f s.", took.Seconds())
	if found, acknowledged := indexing.newTickets(largeDesk), indexing.acknowledged[largeDesk].Load(); found != acknowledged {
		check(fmt.Errorf("%d tickets were written during indexing, and the index has %d", acknowledged, found))
	}
}
