package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// audience is streams that count the results which they have been waiting for.
type audience struct {
	ctx     context.Context
	end     context.CancelCauseFunc
	streams sync.WaitGroup
	missing atomic.Int64
	served  chan struct{}
}

func (b *workbench) newAudience() *audience {
	a := &audience{served: make(chan struct{}, 1)}
	a.ctx, a.end = context.WithCancelCause(b.ctx)
	return a
}

// add takes a stream that only ends by failing.
func (a *audience) add(stream func(ctx context.Context) error) {
	a.streams.Go(func() { a.end(stream(a.ctx)) })
}

func (a *audience) noteResult() {
	switch missing := a.missing.Add(-1); {
	case missing == 0:
		a.served <- struct{}{}
	case missing < 0:
		a.end(errors.New("a subscriber has got a result that no write has caused"))
	}
}

// await returns once cause has led to so many results.
func (a *audience) await(results int, cause func() error) error {
	a.missing.Add(int64(results))
	if err := cause(); err != nil {
		return err
	}
	select {
	case <-a.served:
		return nil
	case <-a.ctx.Done():
		return context.Cause(a.ctx)
	case <-time.After(time.Minute):
		return fmt.Errorf("%d of %d results have not come", a.missing.Load(), results)
	}
}

func (a *audience) close() {
	check(context.Cause(a.ctx))
	a.end(nil)
	a.streams.Wait()
}

// raceDeliveries changes a ticket, and waits until every subscriber has the change. So no side can skip a result.
func (b *workbench) raceDeliveries(all []helpDesk) {
	subscribers, page := scaled(1000), firstOpen(shared, ticketsPerDesk)
	var entrants []*entrant
	for _, desk := range all {
		a := b.newAudience()
		defer a.close()
		for i := range subscribers {
			check(a.await(1, func() error {
				a.add(func(ctx context.Context) error { return followTitles(ctx, desk, i%clients, page, a) })
				return nil
			}))
		}
		first, changes := ticketOf(shared, page[0]), 0
		e := desk.common().entrant(func(ctx context.Context, client int) error {
			changes++
			first.Title = strconv.Itoa(changes)
			return a.await(subscribers, func() error { return desk.updateTicket(ctx, client, shared, page[0], first) })
		})
		e.perCall = float64(subscribers)
		entrants = append(entrants, e)
	}
	b.measureWithLoad(liveRow, 1, entrants)
}

// followTitles expects the first ticket's titles to count up from 1.
func followTitles(ctx context.Context, desk helpDesk, client int, page []uint64, a *audience) error {
	changes := 0
	return desk.followOpenTickets(ctx, client, page, func(title string) {
		if changes > 0 && title != strconv.Itoa(changes) {
			a.end(fmt.Errorf("%s delivers the title %q after change %d", desk.common().name, title, changes))
		}
		changes++
		a.noteResult()
	})
}

// followAgents subscribes to the open tickets of each agent of a workspace, on one stream.
func (d *desks) followAgents(ctx context.Context, workspace int, a *audience) error {
	var queries []*v1.LiveQuery
	wanted := map[string][]uint64{}
	for agent := range agents {
		queries = append(queries, &v1.LiveQuery{Name: agentOf(agent), Query: &v1.LiveQuery_Items{
			Items: &v1.QueryItemsRequest{
				WorkspaceId: d.workspaces[workspace], Collection: "tickets", PageSize: pageSize,
				Where: []*v1.Condition{equals("assignee", agentOf(agent)), equals("status", "open")},
			},
		}})
	}
	for id := uint64(1); id <= ticketsPerDesk; id++ {
		if t := ticketOf(workspace, id); t.Status == "open" {
			wanted[t.Assignee] = append(wanted[t.Assignee], id)
		}
	}
	return subscribe(ctx, d.clients[workspace%clients], queries, func(result *v1.LiveResult) error {
		defer a.noteResult()
		filled := slices.DeleteFunc(result.ItemIds, func(id uint64) bool { return id > ticketsPerDesk })
		return expectIDs(filled, wanted[result.Name])
	})
}

// unconcernedSubscribers has two nodes with the same data, of which one has subscribers in the workspaces and the
// collection that are written to.
func (b *workbench) unconcernedSubscribers() {
	streams := min(scaled(1000), spreadOver)
	followed, alone := b.tenantryDesks(fmt.Sprint(streams*agents, " live queries")), b.tenantryDesks("none")
	a := b.newAudience()
	defer a.close()
	for workspace := range streams {
		check(a.await(agents, func() error {
			a.add(func(ctx context.Context) error { return followed.followAgents(ctx, workspace, a) })
			return nil
		}))
	}
	b.compareIdle(followed, alone)
	for _, d := range []*desks{followed, alone} { // So that neither has to activate its workspaces in a turn.
		b.each(0, spreadOver, clients,
			func(ctx context.Context, i int) error { return errorOf(d.openTickets(ctx, i%clients, i)) })
	}
	b.raceWrites(unconcernRow, []helpDesk{followed, alone})
	concerning := newTicket()
	concerning.Status, concerning.Assignee = "open", agentOf(0)
	check(a.await(streams, func() (err error) { // Every stream must still be served.
		for workspace := range streams {
			err = cmp.Or(err, followed.createTicket(b.ctx, workspace%clients, workspace, concerning))
		}
		return err
	}))
}

// compareIdle watches the nodes at the same time, for three heartbeats of each stream.
func (b *workbench) compareIdle(all ...*desks) {
	const settling, watched = 10 * time.Second, 30 * time.Second
	time.Sleep(time.Duration(float64(settling) * *scale))
	before, begun := make([]time.Duration, len(all)), time.Now()
	for i, d := range all {
		before[i] = busyOf(d.servers)
	}
	awaitProfile := startProfile(all[0].nodes, "idle subscribers")
	time.Sleep(time.Duration(float64(watched) * *scale))
	for i, d := range all {
		b.note("Idle, with %s: %.0f MiB, %.1f%% of a core.", d.name, must(d.servers[0].memory()),
			100*float64(busyOf(d.servers)-before[i])/float64(time.Since(begun)))
	}
	awaitProfile()
}
