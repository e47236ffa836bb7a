package faults_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const openTickets = 20

// board is a live query of open tickets. Each change closes one and opens another, so every result must have as many.
// Meanwhile a second index is built and dropped again and again.
type board struct {
	*fleet
	ann       *rig.User
	app       string
	workspace uint64
	shown     atomic.Pointer[client.Live[[]*v1.Item]]
	results   int
	violation error

	stopChanges, stopFollowing context.CancelFunc
	changing, following        sync.WaitGroup
}

func startBoard(f *fleet) *board {
	b := &board{fleet: f, app: strings.ToLower(rand.Text())}
	rig.Check(f.t, b.declare(f.t.Context(), 0))
	b.ann = f.UserOf(b.app, "ann")
	b.workspace = rig.Call(b.ann.CreateWorkspace(f.t.Context(),
		&v1.CreateWorkspaceRequest{Name: "Desk", Kind: "desk", Wait: true})).OK(f.t).Child.WorkspaceId
	for batch := range 15 {
		created := &v1.CreateItemRequest{
			Collection: "tickets", Name: []string{"open", "done"}[min(batch, 1)],
			Data: rig.Data(f.t, `{"text": "a jam"}`),
		}
		rig.Call(b.ann.ChangeItems(f.t.Context(), &v1.ChangeItemsRequest{
			WorkspaceId: b.workspace,
			Changes:     slices.Repeat([]*v1.ItemChange{{Change: &v1.ItemChange_Create{Create: created}}}, openTickets),
		})).OK(f.t)
	}
	var changing, following context.Context
	changing, b.stopChanges = context.WithCancel(f.t.Context())
	following, b.stopFollowing = context.WithCancel(f.t.Context())
	b.changing.Go(func() { b.change(changing) })
	b.following.Go(func() { b.follow(following) })
	f.t.Cleanup(func() {
		b.changing.Wait()
		b.following.Wait()
	})
	return b
}

func (b *board) declare(ctx context.Context, version int) error {
	tickets := &v1.Collection{Name: "tickets", Indexes: []*v1.Index{{Fields: []string{"$name", "$updatedAt"}}}}
	if version%2 == 1 {
		tickets.Search = []string{"$name", "text"}
	}
	_, err := b.System.PutApp(ctx, &v1.PutAppRequest{
		App: &v1.App{Name: b.app, Kinds: []*v1.Kind{{Name: "desk", Collections: []*v1.Collection{tickets}}}},
	})
	return err
}

func (b *board) named(name string, count int32) *v1.QueryItemsRequest {
	return &v1.QueryItemsRequest{
		WorkspaceId: b.workspace, Collection: "tickets", Where: client.Where(client.Equals("$name", name)),
		OrderBy: []string{"$updatedAt"}, PageSize: count,
	}
}

// change passes over failures, since a swap happens whole or not at all.
func (b *board) change(ctx context.Context) {
	pace := time.Tick(100 * time.Millisecond)
	for step := 1; ctx.Err() == nil; step++ {
		<-pace
		if step%20 == 0 {
			_ = b.declare(b.t.Context(), step/20)
		}
		swap := &v1.ChangeItemsRequest{WorkspaceId: b.workspace}
		for from, to := range map[string]string{"open": "done", "done": "open"} {
			page, _ := b.ann.QueryItems(ctx, b.named(from, 1))
			for _, oldest := range page.GetItems() {
				update := &v1.UpdateItemRequest{ItemId: oldest.Id, Name: &to, ExpectedRevision: &oldest.Revision}
				swap.Changes = append(swap.Changes, &v1.ItemChange{Change: &v1.ItemChange_Update{Update: update}})
			}
		}
		if len(swap.Changes) == 2 {
			_, _ = b.ann.ChangeItems(b.t.Context(), swap)
		}
	}
}

func (b *board) follow(ctx context.Context) {
	for state, err := range b.ann.LiveItems(ctx, b.named("open", 2*openTickets)) {
		before := b.shown.Load()
		switch {
		case ctx.Err() != nil:
		case err != nil:
			b.violation = errors.Join(b.violation, fmt.Errorf("the live query has no result: %w", err))
		case len(state.Value) != openTickets || (before != nil && state.Revision < before.Revision):
			b.violation = errors.Join(b.violation,
				fmt.Errorf("a live result has %d items at revision %d, after %v", len(state.Value), state.Revision,
					before))
		default:
			b.shown.Store(&state)
			b.results++
		}
	}
}

// finish stops the changes, and waits for the live query to show what a fresh one finds.
func (b *board) finish() error {
	b.stopChanges()
	b.changing.Wait()
	behind := rig.Await(func() error {
		fresh, err := b.ann.QueryItems(b.t.Context(), b.named("open", 2*openTickets))
		want, shown := rig.Map(fresh.GetItems(), (*v1.Item).GetRevision), b.shown.Load()
		if err == nil && (shown == nil || shown.Stale != nil ||
			!slices.Equal(rig.Map(shown.Value, (*v1.Item).GetRevision), want)) {
			return fmt.Errorf("the live query shows %v, and a fresh one the revisions %v", shown, want)
		}
		return err
	})
	b.stopFollowing()
	b.following.Wait()
	b.t.Logf("the live query has had %d results", b.results)
	return errors.Join(behind, b.violation)
}
