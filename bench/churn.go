package main

import (
	"cmp"
	"context"
	"time"

	"golang.org/x/sync/errgroup"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// keepBusy writes to other workspaces every few milliseconds, so that the node is never quiet.
func (b *workbench) keepBusy(d *desks) (stop func()) {
	const pause = 5 * time.Millisecond
	stopped := make(chan struct{})
	var writing errgroup.Group
	writing.Go(func() (err error) {
		for err == nil {
			select {
			case <-stopped:
				return nil
			case <-time.After(pause):
				err = writeNewTicket(b.ctx, d, 0)
			}
		}
		return err
	})
	return func() {
		close(stopped)
		check(writing.Wait())
	}
}

// emptied reads nothing of a workspace while it empties it. A workspace that has never had a ticket stands for the time
// before, so that the two can take turns.
func (b *workbench) emptied() {
	d := b.tenantryDesks("Tenantry")
	as, stop := d.clients[1], b.keepBusy(d)
	for nth, row := range []struct {
		name      string
		workspace int
		remove    func(id uint64) *v1.ItemChange
		read      func(ctx context.Context, workspace int) ([]uint64, error)
	}{
		{"a collection", emptiedCollection, deletion, func(ctx context.Context, workspace int) ([]uint64, error) {
			page, err := as.ListItems(ctx,
				&v1.ListItemsRequest{WorkspaceId: d.workspaces[workspace], Collection: "tickets", PageSize: pageSize})
			return idsOf(page.GetItems()), err
		}},
		{"an index range", emptiedRange, closing, func(ctx context.Context, workspace int) ([]uint64, error) {
			return d.openTickets(ctx, 1, workspace)
		}},
	} {
		reader := func(name string, workspace int) *entrant {
			e := d.entrant(func(ctx context.Context, _ int) error {
				found, err := row.read(ctx, workspace)
				return cmp.Or(err, expectIDs(found, nil))
			})
			e.name = name
			return e
		}
		never, after := reader("without deletions", neverFilled), reader("after the deletions", row.workspace)
		check(changeEach(b.ctx, as, d.workspaces[row.workspace], churnCount(), row.remove))
		first := b.each(0, 1, 1, after.work).p50
		b.measure(emptiedRow+": "+row.name, 1, []*entrant{never, after})
		b.note("Against the median without deletions, the median takes %.2f ×, and the first call %s, or %.1f ×.",
			float64(after.p50())/float64(never.p50()), milliseconds(first), float64(first)/float64(never.p50()))
		// A first call also waits for the last writes to leave the node's buffer, however few have come before them.
		const tries = 7
		var firstCalls results
		for try := range tries {
			workspace := 1 + (nth*tries+try)*clients // It is the reader's.
			check(changeEach(b.ctx, as, d.workspaces[workspace], ticketsPerDesk, row.remove))
			firstCalls = append(firstCalls, b.each(0, 1, 1, reader("", workspace).work))
		}
		b.note("After only %d deletions, the first call takes %s.", ticketsPerDesk, milliseconds(firstCalls.p50()))
	}
	stop()
	checkNewTickets(d)
}

func deletion(id uint64) *v1.ItemChange {
	return &v1.ItemChange{Change: &v1.ItemChange_Delete{Delete: &v1.DeleteItemRequest{ItemId: id}}}
}

func closing(id uint64) *v1.ItemChange {
	closed := ticketOf(emptiedRange, id)
	closed.Status = "closed"
	return &v1.ItemChange{Change: &v1.ItemChange_Update{Update: &v1.UpdateItemRequest{ItemId: id, Data: closed.data()}}}
}
