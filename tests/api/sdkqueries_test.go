package api_test

import (
	"context"
	"fmt"
	"iter"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

type sdkTicket struct {
	Status string `json:"status"`
	Hours  int    `json:"hours"`
}

func fileTicket(t *testing.T, as *client.Client, workspace uint64, key, data string) {
	t.Helper()
	rig.Call(as.CreateItem(t.Context(), &v1.CreateItemRequest{
		WorkspaceId: workspace, Collection: "tickets", Key: key, Data: rig.Data(t, data),
	})).OK(t)
}

func ticketsWhere(workspace uint64, conditions ...*v1.Condition) *v1.QueryItemsRequest {
	return &v1.QueryItemsRequest{WorkspaceId: workspace, Collection: "tickets", Where: conditions}
}

func keysOf(items []*v1.Item) string { return strings.Join(rig.Map(items, (*v1.Item).GetKey), " ") }

// pull returns a function that waits for a loop's next turn.
func pull[Value any](t *testing.T, loop iter.Seq2[Value, error]) func() (Value, error) {
	next, stop := iter.Pull2(loop)
	t.Cleanup(stop)
	return func() (Value, error) {
		t.Helper()
		value, err, goesOn := next()
		if !goesOn {
			t.Fatal("the loop has ended")
		}
		return value, err
	}
}

func bounded(t *testing.T) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	t.Cleanup(cancel)
	return ctx
}

// awaitKeys skips to the state that is current and has the keys.
func awaitKeys(t *testing.T, next func() (client.Live[[]*v1.Item], error), keys string) {
	t.Helper()
	for {
		if state := rig.Call(next()).OK(t); state.Stale == nil && keysOf(state.Value) == keys {
			return
		}
	}
}

func TestEachConditionOfTheSDKFindsItsItems(t *testing.T) {
	t.Parallel()
	ann := rig.Start(t).User("ann")
	acme := ann.Workspace("Acme")
	fileTicket(t, ann.Client, acme, "a", `{"status": "open", "hours": 1, "tags": ["x"], "paid": true}`)
	fileTicket(t, ann.Client, acme, "b", `{"status": "on hold", "hours": 2}`)
	fileTicket(t, ann.Client, acme, "c", `{"hours": 3}`)
	type status string
	for condition, want := range map[*v1.Condition]string{
		client.Equals("status", status("open")): "a", client.NotEquals("status", "open"): "b c",
		client.IsNull("status"): "c", client.IsNotNull("status"): "a b", client.In("hours", 1, 3): "a c",
		client.LessThan("hours", 2): "a", client.AtMost("hours", uint8(2)): "a b", client.Equals("paid", true): "a",
		client.GreaterThan("hours", 2.5): "c", client.AtLeast("$id", 2): "b c", client.Contains("tags", "x"): "a",
		client.Prefix("status", "on"): "b", client.Equals("$createdById", ann.Profile): "a b c",
		client.LessThan("$createdAt", time.Now().Add(time.Hour)): "a b c",
	} {
		if got := keysOf(rig.All(t, ann.Query(t.Context(), ticketsWhere(acme, condition)))); got != want {
			t.Errorf("%v finds %q, want %q", condition, got, want)
		}
	}
	typed := rig.All(t, client.QueryAs[sdkTicket](t.Context(), ann.Client, ticketsWhere(acme)))
	rig.Equal(t, typed[1].Key, "b")
	rig.Equal(t, typed[1].Data, sdkTicket{"on hold", 2})
	rig.Call(client.Collect(client.QueryAs[struct{ Hours string }](t.Context(), ann.Client, ticketsWhere(acme)))).
		Fails(t, "item 1", "Hours")
}

func TestQueriesAndCountsGoOnBeyondAPagesBudget(t *testing.T) {
	t.Parallel()
	ann := rig.Start(t).User("ann")
	acme := ann.Workspace("Acme")
	values, items := []string{`"b"`, `10`, `true`, `"a"`, `9`, `null`, `false`, `-1`, `"10"`, `"é"`}, 0
	counting := &v1.CountItemsRequest{WorkspaceId: acme, Collection: "tickets", GroupBy: "value", Sum: "hours"}
	for rig.Call(ann.CountItems(t.Context(), counting)).OK(t).NextPageToken == "" {
		batch := &v1.ChangeItemsRequest{WorkspaceId: acme}
		for i := range 100 {
			data := rig.Data(t, fmt.Sprintf(`{"value": %s, "hours": 2, "pad": "%4000d"}`, values[i%len(values)], 0))
			batch.Changes = append(batch.Changes, &v1.ItemChange{Change: &v1.ItemChange_Create{
				Create: &v1.CreateItemRequest{Collection: "tickets", Name: "Filler", Data: data},
			}})
		}
		rig.Call(ann.ChangeItems(t.Context(), batch)).OK(t)
		items += len(batch.Changes)
	}
	total := rig.Call(ann.Count(t.Context(), counting)).OK(t)
	rig.Equal(t, total.Count, uint64(items))
	rig.Equal(t, total.Sum, float64(2*items))
	rig.Equal(t, total.NextPageToken, "")
	sorted := rig.Data(t, `{"in": [null, false, true, -1, 9, 10, "10", "a", "b", "é"]}`).Fields["in"].GetListValue()
	rig.Equal(t, total.Groups, rig.Map(sorted.Values, func(value *structpb.Value) *v1.CountGroup {
		return &v1.CountGroup{Value: value, Count: uint64(items / 10), Sum: float64(items / 5)}
	}))
	counting.GroupBy, counting.Where = "$id", client.Where(client.In("$id", 100, 9, 10))
	rig.Equal(t, rig.Map(rig.Call(ann.Count(t.Context(), counting)).OK(t).Groups,
		func(group *v1.CountGroup) string { return group.Value.GetStringValue() }), []string{"9", "10", "100"})

	fileTicket(t, ann.Client, acme, "last", `{"status": "open"}`)
	open := ticketsWhere(acme, client.Equals("status", "open"))
	rig.Equal(t, rig.Call(ann.QueryItems(t.Context(), open)).OK(t).Items, nil)
	rig.Equal(t, keysOf(rig.All(t, ann.Query(t.Context(), open))), "last")
}

func TestALiveQueryFollowsItsItemsAndTheCallersRights(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann, bob := n.User("ann"), n.User("bob")
	acme := ann.Workspace("Acme")
	ann.Add(acme, "bob", v1.Role_ROLE_READ)
	rig.Call(bob.SetPreferredWorkspace(t.Context(), &v1.SetPreferredWorkspaceRequest{WorkspaceId: acme})).OK(t)
	fileTicket(t, ann.Client, acme, "a", `{"status": "open", "hours": 1}`)
	next := pull(t, client.LiveItemsAs[sdkTicket](bounded(t), bob.Client,
		ticketsWhere(0, client.Equals("status", "open"))))
	hours := func() []int {
		return rig.Map(rig.Call(next()).OK(t).Value, func(item client.Item[sdkTicket]) int { return item.Data.Hours })
	}
	rig.Equal(t, hours(), []int{1})

	// A query that joins takes a new connection, which stays with the workspace and repeats nothing.
	rig.Call(bob.SetPreferredWorkspace(t.Context(),
		&v1.SetPreferredWorkspaceRequest{WorkspaceId: bob.Workspace("Other")})).OK(t)
	count := pull(t, bob.LiveCount(bounded(t), &v1.CountItemsRequest{WorkspaceId: acme, Collection: "tickets"}))
	rig.Equal(t, rig.Call(count()).OK(t).Value.Count, 1)
	fileTicket(t, ann.Client, acme, "b", `{"status": "open", "hours": 2}`)
	rig.Equal(t, hours(), []int{1, 2})
	rig.Equal(t, rig.Call(count()).OK(t).Value.Count, 2)

	fileTicket(t, ann.Client, acme, "c", `{"status": "open", "hours": "many"}`)
	rig.Call(next()).Fails(t, "item 3", "hours")
	rig.Call(ann.DeleteItem(t.Context(), &v1.DeleteItemRequest{WorkspaceId: acme, ItemId: 3})).OK(t)
	rig.Equal(t, hours(), []int{1, 2})

	rig.Call(ann.RemoveMember(t.Context(), &v1.RemoveMemberRequest{WorkspaceId: acme, Login: "bob"})).OK(t)
	state, err := next()
	rig.ErrorIs(t, err, reason.WorkspaceNotFound)
	rig.Equal(t, len(state.Value), 0)
	n.Settle()
	ann.Add(acme, "bob", v1.Role_ROLE_READ)
	rig.Equal(t, hours(), []int{1, 2})

	rig.Call(pull(t, bob.LiveCommand(bounded(t), &v1.ExecuteRequest{WorkspaceId: acme, Command: "none"}))()).
		Refused(t, reason.CommandNotFound)
	rig.Call(pull(t, bob.LiveItems(bounded(t), ticketsWhere(acme, client.Prefix("status", "\xff"))))()).
		Fails(t, "UTF-8")
	huge := client.Prefix("status", strings.Repeat("x", 8<<20))
	rig.Call(pull(t, bob.LiveItems(bounded(t), ticketsWhere(acme, huge)))()).Refused(t, reason.TooLarge)
	fileTicket(t, ann.Client, acme, "d", `{"status": "open", "hours": 4}`)
	rig.Equal(t, hours(), []int{1, 2, 4})
}

// streamCounter counts the open calls of Subscribe.
type streamCounter struct{ open atomic.Int32 }

func (c *streamCounter) RoundTrip(request *http.Request) (*http.Response, error) {
	if strings.HasSuffix(request.URL.Path, "/Subscribe") {
		c.open.Add(1)
		context.AfterFunc(request.Context(), func() { c.open.Add(-1) })
	}
	return http.DefaultTransport.RoundTrip(request)
}

func TestLiveQueriesShareStreamsAndASlowLoopSkips(t *testing.T) {
	t.Parallel()
	n, streams := rig.Start(t), new(streamCounter)
	user := n.User("ann")
	acme := user.Workspace("Acme")
	ann := rig.Call(client.New(client.Config{
		Servers: []string{n.URL()}, Token: user.Bearer, HTTPClient: &http.Client{Transport: streams},
	})).OK(t)
	ctx, cancel := context.WithCancel(bounded(t))
	defer cancel()
	var loops []func() (client.Live[[]*v1.Item], error)
	for _, size := range []struct{ queries, streams int32 }{{50, 1}, {51, 2}} {
		for len(loops) < int(size.queries) {
			loops = append(loops, pull(t, ann.LiveItems(ctx, ticketsWhere(acme))))
			awaitKeys(t, loops[len(loops)-1], "")
		}
		rig.Eventually(t, fmt.Sprint("it has ", size), func() bool { return streams.open.Load() == size.streams })
	}
	keys := []string{"a", "b", "c"}
	for i, key := range keys {
		fileTicket(t, ann, acme, key, `{}`)
		awaitKeys(t, loops[49], strings.Join(keys[:i+1], " "))
	}
	rig.Equal(t, keysOf(rig.Call(loops[0]()).OK(t).Value), "a b c")

	cancel()
	for _, next := range loops {
		_, err := next()
		rig.ErrorIs(t, err, context.Canceled)
	}
	rig.Eventually(t, "no stream is open", func() bool { return streams.open.Load() == 0 })
}

func TestALiveQueryOutlastsItsTokenButNotItsSession(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	acme := n.User("ann").Workspace("Acme")
	issued := rig.Call(n.System.IssueToken(t.Context(), &v1.IssueTokenRequest{Login: "ann", Remember: true})).OK(t)
	ann := n.Anonymous.ResumeSession(issued.RefreshToken, nil)
	var seen []string
	for state, err := range ann.LiveItems(bounded(t), ticketsWhere(acme)) {
		seen = append(seen, keysOf(state.Value)+string(reason.Of(err)))
		switch len(seen) {
		case 1, 2:
			n.Clock.Advance(2 * time.Hour)
			fileTicket(t, n.System, acme, fmt.Sprint(len(seen)), `{}`)
		case 3:
			rig.Call(ann.SignOut(t.Context(), &v1.SignOutRequest{})).OK(t)
		}
	}
	rig.Equal(t, seen, []string{"", "1", "1 2", "TOKEN_INVALID"})
}

func TestALiveQueryIsStaleForAsLongAsItsServerIsAway(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	acme := n.User("ann").Workspace("Acme")
	fileTicket(t, n.System, acme, "a", `{}`)
	impatient := n.Impatient()
	next := pull(t, impatient.LiveItems(bounded(t), ticketsWhere(acme)))
	awaitKeys(t, next, "a")
	n.Stop()
	stale := rig.Call(next()).OK(t)
	rig.NotEqual(t, stale.Stale, nil)
	rig.Equal(t, keysOf(stale.Value), "a")
	_, err := pull(t, impatient.LiveItems(bounded(t), ticketsWhere(acme)))()
	rig.ErrorIs(t, err, client.ErrUnreachable)
	n.Start()
	awaitKeys(t, next, "a")
}

func TestALiveQueryResumesAfterAFailover(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions = 1
	nodes := first.Start().Grow(3)
	acme := first.User("ann").Workspace("Acme")
	leader := first.Status().Partitions[0].Leader
	at := slices.IndexFunc(nodes, func(n *rig.Node) bool { return n.ID() == leader })
	nodes[0], nodes[at] = nodes[at], nodes[0]
	everywhere := rig.Connect(t, first.SystemToken(), rig.Map(nodes, func(n *rig.Node) string { return n.URL() })...)
	fileTicket(t, everywhere.System, acme, "a", `{}`)
	next := pull(t, everywhere.System.LiveItems(bounded(t), ticketsWhere(acme)))
	awaitKeys(t, next, "a")
	nodes[0].Crash()
	fileTicket(t, everywhere.System, acme, "b", `{}`)
	awaitKeys(t, next, "a b")
}
