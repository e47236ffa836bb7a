package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/bench/baseline"
	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A side of the rows on queries has the comparison's workspaces, each with tickets, and these after them.
const (
	library = shared + 1 + iota // It has the articles.
	// Only Tenantry has the rest.
	emptiedCollection
	emptiedRange
	neverFilled
	deskCount
)

const deskKind = "bench.Desk"

func articleCount() int { return scaled(100_000) }
func churnCount() int   { return scaled(100_000) }

// desks is a service that has Tenantry's methods, with the help desk's data.
type desks struct {
	*side
	// countNew returns how many tickets of a workspace have the status "new".
	countNew func(workspace int) uint64
}

// editorsOf gives all clients the workspaces that are not spread over them.
func editorsOf(workspace int) []int { return membersOf(min(workspace, shared)) }

func (b *workbench) declare(n *server, collections ...*v1.Collection) {
	must(n.system.PutApp(b.ctx, &v1.PutAppRequest{App: &v1.App{Name: "default", Kinds: []*v1.Kind{{
		Name: deskKind, Collections: collections,
		Templates: []*v1.Template{{Name: "desk", Groups: []*v1.TemplateGroup{{Name: "Editors", Level: editorLevel}}}},
	}}}}))
}

// createDesks names each workspace by its index.
func (b *workbench) createDesks(n *server, count int, editorsOf func(workspace int) []int) []uint64 {
	n.login("owner")
	for i := range clients {
		n.login(loginOf(i))
	}
	ids := make([]uint64, count)
	b.each(0, count, clients, func(ctx context.Context, i int) error {
		created, err := n.system.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{
			Name: strconv.Itoa(i), Kind: deskKind, TemplateName: "desk", Root: "owner", Wait: true,
		})
		ids[i] = created.GetChild().GetWorkspaceId()
		for _, editor := range editorsOf(i) {
			err = cmp.Or(err, admit(ctx, n.system, ids[i], loginOf(editor)))
		}
		return err
	})
	return ids
}

// changeEach makes a change for each id from 1 to count, in order.
func changeEach(
	ctx context.Context, as *client.Client, workspace uint64, count int, of func(id uint64) *v1.ItemChange,
) error {
	const mostChanges = 100
	for done := 0; done < count; done += mostChanges {
		request := &v1.ChangeItemsRequest{WorkspaceId: workspace}
		for id := done + 1; id <= min(count, done+mostChanges); id++ {
			request.Changes = append(request.Changes, of(uint64(id)))
		}
		if _, err := as.ChangeItems(ctx, request); err != nil {
			return err
		}
	}
	return nil
}

// content is what a workspace is filled with.
type content struct {
	collection string
	count      int
	dataOf     func(id uint64) *structpb.Struct
}

func tickets(workspace, count int) content {
	return content{"tickets", count, func(id uint64) *structpb.Struct { return ticketOf(workspace, id).data() }}
}

func contentOf(workspace int) content {
	switch workspace {
	case library:
		return content{"articles", articleCount(), articleData}
	case emptiedCollection, emptiedRange:
		return content{"tickets", churnCount(), func(id uint64) *structpb.Struct {
			open := ticketOf(workspace, id)
			open.Status = "open"
			return open.data()
		}}
	case neverFilled:
		return content{}
	}
	return tickets(workspace, ticketsPerDesk)
}

const itemName = "A request"

func (c content) fill(ctx context.Context, as *client.Client, workspace uint64) error {
	return changeEach(ctx, as, workspace, c.count, func(id uint64) *v1.ItemChange {
		return &v1.ItemChange{Change: &v1.ItemChange_Create{
			Create: &v1.CreateItemRequest{Name: itemName, Collection: c.collection, Data: c.dataOf(id)},
		}}
	})
}

var byStatusAndPriority = &v1.Index{Fields: []string{"status", "priority"}}

func (b *workbench) fillDesks(n *server) {
	b.declare(n, &v1.Collection{Name: "articles", Search: []string{"title", "body"}}, &v1.Collection{
		Name:    "tickets",
		Indexes: []*v1.Index{byStatusAndPriority, {Fields: []string{"assignee", "status"}}, {Fields: []string{"due"}}},
	})
	ids := b.createDesks(n, deskCount, editorsOf)
	b.each(0, len(ids), 4, func(ctx context.Context, i int) error { return contentOf(i).fill(ctx, n.system, ids[i]) })
}

// filled returns the data directory of a node that has been filled and stopped, by this run or an earlier one.
func (b *workbench) filled(name string, fill func(*server)) string {
	directory := b.keptPath(fmt.Sprint(name, "-", *scale))
	if _, err := os.Stat(directory); err != nil {
		check(os.RemoveAll(directory + ".part"))
		n := b.startNodeIn(directory+".part", b.thisBuild(), nil)
		fill(n)
		n.restart(syscall.SIGINT) // That leaves tables to compact, which each copy would do again.
		b.awaitQuiet(n)
		n.stop(syscall.SIGINT)
		check(os.Rename(n.data, directory))
	}
	return directory
}

func (b *workbench) awaitQuiet(n *server) {
	const watched = 2 * time.Second
	b.await("the node is quiet", func() bool {
		before := n.busy()
		time.Sleep(watched)
		return n.busy()-before < watched/20
	})
}

// startCopy starts a node on a copy of a filled one's data.
func (b *workbench) startCopy(name, filled string) *desks {
	data := b.path(fmt.Sprint("node-", len(b.processes)))
	check(exec.Command("cp", "-a", filled, data).Run())
	syscall.Sync() // Or the copy would be written during a measurement.
	n, d := b.startNodeIn(data, b.thisBuild(), nil), &desks{side: newSide(name)}
	d.nodes, d.servers, d.workspaces = []*server{n}, []*process{n.process}, make([]uint64, deskCount)
	for summary, err := range n.system.Workspaces(b.ctx, &v1.ListWorkspacesRequest{Kind: deskKind, PageSize: 1000}) {
		d.workspaces[must(strconv.Atoi(must(summary, err).Name))] = summary.WorkspaceId
	}
	for i := range clients {
		issued := must(n.system.IssueToken(b.ctx, &v1.IssueTokenRequest{Login: loginOf(i)}))
		d.clients = append(d.clients, n.system.As(issued.Token))
	}
	b.awaitQuiet(n)
	d.countNew = func(workspace int) uint64 {
		return b.count(n.system, &v1.CountItemsRequest{
			WorkspaceId: d.workspaces[workspace], Collection: "tickets",
			Where: []*v1.Condition{equals("status", "new")},
		})
	}
	return d
}

func (b *workbench) count(as *client.Client, request *v1.CountItemsRequest) (count uint64) {
	for {
		page := must(as.CountItems(b.ctx, request))
		count, request.PageToken = count+page.Count, page.NextPageToken
		if request.PageToken == "" {
			return count
		}
	}
}

func (b *workbench) tenantryDesks(name string) *desks {
	return b.startCopy(name, b.filled("desks", b.fillDesks))
}

func (b *workbench) baselineDesks() *desks {
	server, d := b.prepareBaseline(), &desks{side: newSide("baseline")}
	d.workspaces = nil
	var rows [][]any
	now := time.Now()
	for i := range library + 1 {
		d.workspaces = append(d.workspaces, server.addWorkspace(i, editorsOf(i)...))
		held := contentOf(i)
		server.rows.Queue("UPDATE workspaces SET revision = $2, last_item = $2 WHERE id = $1", i+1, held.count)
		for id := uint64(1); id <= uint64(held.count); id++ {
			rows = append(rows, []any{
				i + 1, id, id, itemName, "", must(protojson.Marshal(held.dataOf(id))), 0, now, 0, now, held.collection,
			})
		}
	}
	must(server.database.CopyFrom(b.ctx, pgx.Identifier{"items"}, []string{
		"workspace", "id", "revision", "name", "description", "data", "created_by", "created_at", "updated_by",
		"updated_at", "collection",
	}, pgx.CopyFromRows(rows)))
	must(server.database.Exec(b.ctx, baseline.QuerySchema))
	for i := range clients {
		d.clients = append(d.clients, server.addLogin(i, loginOf(i)))
	}
	b.serveBaseline(server)
	must(server.database.Exec(b.ctx, "CHECKPOINT"))
	d.servers = server.processes
	d.countNew = func(workspace int) (count uint64) {
		const statement = "SELECT count(*) FROM items WHERE workspace = $1 AND data->>'status' = 'new'"
		check(server.database.QueryRow(b.ctx, statement, d.workspaces[workspace]).Scan(&count))
		return count
	}
	return d
}

func (d *desks) common() *side { return d.side }

func (d *desks) newTickets(workspace int) uint64 { return d.countNew(workspace) }

func (d *desks) openTickets(ctx context.Context, client, workspace int) ([]uint64, error) {
	page, err := d.clients[client].QueryItems(ctx, openByPriority(d.workspaces[workspace]))
	return idsOf(page.GetItems()), err
}

func (d *desks) createTicket(ctx context.Context, client, workspace int, t ticket) error {
	return errorOf(d.clients[client].CreateItem(ctx, &v1.CreateItemRequest{
		WorkspaceId: d.workspaces[workspace], Name: itemName, Collection: "tickets", Data: t.data(),
	}))
}

func (d *desks) updateTicket(ctx context.Context, client, workspace int, id uint64, t ticket) error {
	return errorOf(d.clients[client].UpdateItem(ctx,
		&v1.UpdateItemRequest{WorkspaceId: d.workspaces[workspace], ItemId: id, Data: t.data()}))
}

// subscribe returns once the stream has ended, or receive has failed.
func subscribe(
	ctx context.Context, as *client.Client, queries []*v1.LiveQuery, receive func(*v1.LiveResult) error,
) error {
	stream, err := as.Subscribe(ctx, &v1.SubscribeRequest{Queries: queries})
	if err != nil {
		return err
	}
	defer func() { _ = stream.Close() }()
	for stream.Receive() {
		for _, result := range stream.Msg().Results {
			if result.Reason != "" {
				return errors.New(result.Message)
			}
			if err := receive(result); err != nil {
				return err
			}
		}
	}
	return cmp.Or(stream.Err(), errors.New("a stream has ended"))
}

func (d *desks) followOpenTickets(ctx context.Context, client int, page []uint64, told func(title string)) error {
	query := &v1.LiveQuery{Name: "open", Query: &v1.LiveQuery_Items{Items: openByPriority(d.workspaces[shared])}}
	return subscribe(ctx, d.clients[client], []*v1.LiveQuery{query}, func(result *v1.LiveResult) error {
		if len(result.Items) == 0 {
			return errors.New("a result has no item that has changed")
		}
		told(result.Items[0].Data.GetFields()["title"].GetStringValue())
		return expectIDs(result.ItemIds, page)
	})
}
