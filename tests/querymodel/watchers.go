package querymodel

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// watcher is a person's stream, and what a client would make of its messages.
type watcher struct {
	by       *person
	stream   Stream
	wanted   *v1.QueryItemsRequest
	views    map[string]*v1.LiveResult
	revision uint64
}

// watchAnew often repeats another's query, so that runs are shared.
func (w *walk) watchAnew() {
	const most = 5
	if len(w.watchers) == most {
		w.watchers[0].stream.Close()
		w.watchers = w.watchers[1:]
	}
	wanted := w.query(w.declared)
	if len(w.watchers) > 0 && w.oneIn(2) {
		wanted = pick(&w.draw, w.watchers).wanted
	}
	wanted.WorkspaceId = w.workspace
	made := &watcher{by: pick(&w.draw, w.people), wanted: wanted, views: map[string]*v1.LiveResult{}}
	made.stream = rig.Call(w.world.Open(made.by.token, w.json(&v1.SubscribeRequest{Queries: []*v1.LiveQuery{
		{Name: "items", Query: &v1.LiveQuery_Items{Items: wanted}},
		{Name: "count", Query: &v1.LiveQuery_Count{Count: &v1.CountItemsRequest{
			WorkspaceId: w.workspace, Collection: collection, Where: wanted.Where,
		}}},
	}}))).OK(w.t)
	w.watchers = append(w.watchers, made)
}

func (w *walk) receive(open *watcher) {
	for _, message := range rig.Call(open.stream.Receive()).OK(w.t) {
		var revision uint64
		for _, result := range message.Results {
			if result.Reason == "" {
				rig.AtLeast(w.t, result.Revision, open.revision)
				if revision != 0 {
					rig.Equal(w.t, result.Revision, revision)
				}
				revision, open.revision = result.Revision, result.Revision
			}
			known := slices.Concat(result.Items, open.views[result.Name].GetItems())
			view := &v1.LiveResult{Reason: result.Reason, Count: result.Count}
			for _, id := range result.ItemIds {
				at := slices.IndexFunc(known, func(item *v1.Item) bool { return item.Id == id })
				rig.AtLeast(w.t, at, 0)
				view.Items = append(view.Items, known[at])
			}
			open.views[result.Name] = view
		}
	}
}

// checkWatchers waits for each view to equal what the same person finds afresh.
func (w *walk) checkWatchers() {
	for _, open := range w.watchers {
		answer, err := w.try(open.by, "QueryItems", open.wanted)
		page, _ := answer.(*v1.QueryItemsResponse)
		want := &v1.LiveResult{Reason: string(reason.Of(err)), Items: page.GetItems()}
		counted := len(w.matches(open.by, &v1.QueryItemsRequest{Where: open.wanted.Where}))
		failure := w.world.Await(func() error {
			w.receive(open)
			items, count := open.views["items"], open.views["count"]
			isCut := func(view *v1.LiveResult) bool {
				return w.padding != "" && view.GetReason() == string(reason.TooLarge)
			}
			isCounted := count != nil && count.Reason == string(w.refusalFor(open.by)) &&
				count.Count.GetCount() == uint64(counted)
			if (proto.Equal(items, want) || isCut(items)) && (isCounted || isCut(count)) {
				return nil
			}
			return fmt.Errorf("a live view differs from a fresh query: %s has %v %q and %v, want %v %q and %d, for %v",
				open.by.login, rig.Map(items.GetItems(), (*v1.Item).GetId), items.GetReason(), count,
				rig.Map(want.Items, (*v1.Item).GetId), want.Reason, counted, open.wanted)
		})
		rig.Check(w.t, failure)
	}
}
