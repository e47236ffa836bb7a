package main

import (
	"cmp"
	"context"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// helpDesk is a service that holds the tickets. Clients and workspaces are given by their indexes.
type helpDesk interface {
	common() *side
	// openTickets returns the ids on the first page of the open tickets, by priority.
	openTickets(ctx context.Context, client, workspace int) ([]uint64, error)
	createTicket(ctx context.Context, client, workspace int, t ticket) error
	updateTicket(ctx context.Context, client, workspace int, id uint64, t ticket) error
	// newTickets counts those with the status "new".
	newTickets(workspace int) uint64
	// followOpenTickets subscribes to that page of the shared workspace, and fails if it changes in more than its first
	// ticket. It calls told once it has subscribed, and then with each new title of that ticket.
	followOpenTickets(ctx context.Context, client int, page []uint64, told func(title string)) error
}

const (
	pageRow       = "A page of 50 by an index"
	searchRow     = "A search for two words"
	liveRow       = "Results for the subscribers of one query"
	indexedRow    = "A write with three indexes"
	unconcernRow  = "Writes beside subscribers whom they do not concern"
	emptiedRow    = "The first page of what has been emptied"
	indexingRow   = "Calls during indexing, and a page among a million"
	undeclaredRow = "CreateItem in an undeclared collection"
)

func isWanted(rows ...string) bool {
	return slices.ContainsFunc(rows, regexp.MustCompile(*only).MatchString)
}

// queries stops each group's servers before the next begins, since even idle ones use the cores a little.
func queries(b *workbench) {
	fmt.Println("| Work | Service | Calls a second | Range | p50 | p99 | Server's CPU | The first is " +
		"|\n|---|---|---|---|---|---|---|---|")
	for _, group := range []struct {
		rows    []string
		measure func()
	}{
		{[]string{pageRow, searchRow, liveRow, indexedRow}, b.raceDesks},
		{[]string{unconcernRow}, b.unconcernedSubscribers},
		{[]string{emptiedRow}, b.emptied},
		{[]string{indexingRow}, b.million},
		{[]string{undeclaredRow}, b.undeclared},
	} {
		if isWanted(group.rows...) {
			earlier := len(b.processes)
			group.measure()
			b.note("The load average is %s.", strings.Fields(string(must(os.ReadFile("/proc/loadavg"))))[0])
			for _, p := range slices.Backward(b.processes[earlier:]) {
				p.stop(syscall.SIGINT)
			}
		}
	}
}

// note prints a row of the table that is only text.
func (b *workbench) note(format string, arguments ...any) {
	fmt.Printf("| | "+format+" |\n", arguments...)
}

// measureWithLoad also tells what the clients take of the cores that they share with the server.
func (b *workbench) measureWithLoad(row string, clients int, entrants []*entrant) {
	b.measure(row, clients, entrants)
	for _, e := range entrants {
		b.note("The clients of %s take %d µs for each.", e.name,
			median(e.results, func(run result) time.Duration { return run.ownBusy }).Microseconds())
	}
}

func (s *side) entrant(work call) *entrant {
	return &entrant{name: s.name, nodes: s.nodes, servers: s.servers, work: work}
}

func (b *workbench) raceDesks() {
	all := []helpDesk{b.tenantryDesks("Tenantry")}
	if strings.Contains(*sides, "baseline") {
		all = append(all, b.baselineDesks())
	}
	if strings.Contains(*sides, "pocketbase") {
		all = append(all, b.startPocketBase())
	}
	syscall.Sync()
	if isWanted(pageRow) {
		b.racePages(all)
	}
	if isWanted(searchRow) {
		b.raceSearches(all)
	}
	if isWanted(liveRow) {
		b.raceDeliveries(all)
	}
	if isWanted(indexedRow) {
		b.raceWrites(indexedRow, all)
	}
}

func (b *workbench) racePages(all []helpDesk) {
	pages := make([][]uint64, spreadOver)
	for workspace := range pages {
		pages[workspace] = firstOpen(workspace, ticketsPerDesk)
	}
	var entrants []*entrant
	for _, desk := range all {
		if found, _ := desk.openTickets(b.ctx, 1, 0); len(found) > 0 {
			check(fmt.Errorf("%s shows a stranger %d tickets", desk.common().name, len(found)))
		}
		read := func(ctx context.Context, client, workspace int) error {
			found, err := desk.openTickets(ctx, client, workspace)
			return cmp.Or(err, expectIDs(found, pages[workspace]))
		}
		b.each(0, spreadOver, clients, func(ctx context.Context, i int) error { return read(ctx, i%clients, i) })
		entrants = append(entrants, desk.common().entrant(func(ctx context.Context, client int) error {
			return read(ctx, client, anyOf(client))
		}))
	}
	b.measureWithLoad(pageRow, clients, entrants)
}

// raceSearches leaves PocketBase out, which has no index of words.
func (b *workbench) raceSearches(all []helpDesk) {
	searches := searchesIn(articleCount())
	var entrants []*entrant
	for _, desk := range all {
		if d, canSearch := desk.(*desks); canSearch {
			entrants = append(entrants, d.entrant(func(ctx context.Context, client int) error {
				return d.search(ctx, client, searches[mathrand.N(len(searches))])
			}))
		}
	}
	b.measure(searchRow, clients, entrants)
}

// search goes on after a page that has spent its budget, until it has a whole one.
func (d *desks) search(ctx context.Context, client int, wanted search) error {
	request := &v1.QueryItemsRequest{
		WorkspaceId: d.workspaces[library], Collection: "articles", Search: wanted.words, PageSize: pageSize,
	}
	var found []uint64
	for {
		page, err := d.clients[client].QueryItems(ctx, request)
		found, request.PageToken = append(found, idsOf(page.GetItems())...), page.GetNextPageToken()
		if len(found) >= pageSize || request.PageToken == "" {
			return cmp.Or(err, expectIDs(found[:min(len(found), pageSize)], wanted.finds))
		}
	}
}

func (b *workbench) raceWrites(row string, all []helpDesk) {
	var entrants []*entrant
	for _, desk := range all {
		entrants = append(entrants, desk.common().entrant(func(ctx context.Context, client int) error {
			return writeNewTicket(ctx, desk, client)
		}))
	}
	b.measureWithLoad(row, clients, entrants)
	for _, desk := range all {
		checkNewTickets(desk)
	}
}

func writeNewTicket(ctx context.Context, desk helpDesk, client int) error {
	workspace := anyOf(client)
	desk.common().acknowledged[workspace].Add(1) // Or else the benchmark ends.
	return desk.createTicket(ctx, client, workspace, newTicket())
}

func checkNewTickets(desk helpDesk) {
	for workspace := range spreadOver {
		held, acknowledged := desk.newTickets(workspace), desk.common().acknowledged[workspace].Load()
		if held != acknowledged {
			check(fmt.Errorf("%s has acknowledged %d tickets in a workspace, and finds %d", desk.common().name,
				acknowledged, held))
		}
	}
}

// undeclared compares with the commit that -release names.
func (b *workbench) undeclared() {
	all := []*side{b.tenantrySide("Tenantry", b.thisBuild(), 1), b.tenantrySide(*release, b.lastRelease(), 1)}
	var entrants []*entrant
	for _, s := range all {
		entrants = append(entrants, s.entrant(func(ctx context.Context, client int) error {
			workspace := anyOf(client)
			s.acknowledged[workspace].Add(1)
			return errorOf(s.clients[client].CreateItem(ctx, &v1.CreateItemRequest{
				WorkspaceId: s.workspaces[workspace], Name: itemName, Collection: "notes", Data: newTicket().data(),
			}))
		}))
	}
	b.measure(undeclaredRow, clients, entrants)
	for _, s := range all {
		s.checkHolds()
	}
}
