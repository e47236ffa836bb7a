package operations_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func impatient(t *testing.T, url, token string) *client.Client {
	direct := rig.Call(client.New(client.Config{Servers: []string{url}, Token: token, Patience: -1})).OK(t)
	t.Cleanup(direct.Close)
	return direct
}

func TestOneCallerFillsHalfOfAMailboxAndHoldsUpNobodyElse(t *testing.T) {
	t.Parallel()
	var disk sync.Mutex
	n := rig.Prepare(t)
	n.Tuning.Limits.Mailbox = 16
	n.Tuning.BeforeLogSync = func() {
		disk.Lock()
		defer disk.Unlock()
	}
	ann, bob := n.Start().User("ann"), n.User("bob")
	flooded, other := ann.Workspace("Flooded"), ann.Workspace("Other")
	ann.Add(flooded, "bob", v1.Role_ROLE_ADMIN)
	n.Settle()
	outcomes := make(chan error, 21)
	write := func(as *client.Client) {
		_, err := as.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: flooded, Name: "Item"})
		outcomes <- err
	}
	direct := impatient(t, n.URL(), ann.Bearer)
	disk.Lock()
	for range 20 {
		go write(direct)
	}
	var refused []reason.Reason
	for range 20 - 8 {
		refused = append(refused, reason.Of(<-outcomes))
	}
	go write(impatient(t, n.URL(), bob.Bearer))
	_, elsewhere := direct.ListItems(t.Context(), &v1.ListItemsRequest{WorkspaceId: other})
	disk.Unlock()
	rig.Check(t, elsewhere)
	rig.Equal(t, slices.Compact(refused), []reason.Reason{reason.Overloaded})
	for range 9 {
		rig.Check(t, <-outcomes)
	}
	rig.Equal(t, len(ann.ItemNames(flooded)), 9)
}

func TestWatchersLeaveHalfOfAMailboxFree(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Tuning.Limits.Mailbox = 4
	ann := n.Start().User("ann")
	n.Settle()
	watch := fmt.Sprintf(`{"workspaceId": %d, "afterRevision": %d}`, ann.Profile, n.Inspect(ann.Profile).Revision)
	ended := make(chan error, 3)
	for range cap(ended) {
		go func() {
			_, err := rig.Invoke(t.Context(), ann.Client, "WatchEvents", watch)
			ended <- err
		}()
	}
	rig.Call(0, <-ended).Refused(t, reason.Overloaded)
	rig.Call(impatient(t, n.URL(), ann.Bearer).CreateItem(t.Context(), &v1.CreateItemRequest{
		WorkspaceId: ann.Profile, Name: "Room",
	})).OK(t)
}

func TestAFullOutboxTakesNoNewFlowAndTheActorSaysWhatIsStuck(t *testing.T) {
	t.Parallel()
	var stuck atomic.Bool
	n := rig.Prepare(t)
	n.Config.Partitions, n.Tuning.Limits.Outbox = 1, 2
	n.Tuning.WrapDelivery = rig.StallWhile(stuck.Load)
	ann := n.Start().User("ann")
	acme := ann.Workspace("Acme")
	n.Settle()
	stuck.Store(true)
	rig.Call(ann.DeactivateWorkspace(t.Context(), &v1.DeactivateWorkspaceRequest{WorkspaceId: acme})).OK(t)
	rig.Call(impatient(t, n.URL(), ann.Bearer).CreateWorkspace(t.Context(), &v1.CreateWorkspaceRequest{Name: "More"})).
		Refused(t, reason.Overloaded, "messages")
	ann.Item(ann.Profile, "This needs no message")
	rig.Eventually(t, "an attempt has failed", func() bool { return n.Inspect(acme).Outbox[0].Attempts > 0 })
	rig.Contains(t, n.Inspect(acme).Diagnosis, "waits for 2 confirmation",
		"SetOwnerActive to workspace 1 in partition 1", "the wire is cut")
	rig.Contains(t, get(t, n.URL()+"/metrics", n.SystemToken()), "tenantry_outbox_messages 2\n")
	stuck.Store(false)
	n.Verify()
}

func TestASlowSenderHoldsOnlyTheirShareOfMemory(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann, bob := n.User("ann"), n.User("bob")
	write := func(as *rig.User, size int) error {
		_, err := impatient(t, n.URL(), as.Bearer).
			CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: as.Profile, Name: "Item", Data: rig.Noise(size)})
		return err
	}
	var slow []net.Conn
	rig.Eventually(t, "her large requests are refused", func() bool { // Each sends most of a request, and then nothing.
		connection := rig.Call(net.Dial("tcp", n.Config.Listen)).OK(t)
		_, _ = fmt.Fprintf(connection,
			"POST /tenantry.v1.ItemService/CreateItem HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\n"+
				"Content-Type: application/json\r\nContent-Length: "+
				"999999\r\n\r\n%s", ann.Bearer, strings.Repeat(" ", 900_000))
		slow = append(slow, connection)
		return errors.Is(write(ann, 60_000), reason.Overloaded)
	})
	rig.Check(t, errors.Join(write(bob, 60_000), write(ann, 100)))
	for _, connection := range slow {
		_ = connection.Close()
	}
	rig.Check(t, rig.Await(func() error { return write(ann, 60_000) }))
}

func TestACallThatHasBegunItsFlowIsNeverToldThatNothingHappened(t *testing.T) {
	t.Parallel()
	var stuck atomic.Bool
	n := rig.Prepare(t)
	n.Tuning.Limits.Mailbox = 2
	n.Tuning.WrapDelivery = rig.StallWhile(stuck.Load)
	ann := n.Start().User("ann")
	direct := impatient(t, n.URL(), ann.Bearer)
	n.Settle()
	stuck.Store(true)
	answered := make(chan error, 1)
	go func() {
		_, err := direct.CreateWorkspace(t.Context(), &v1.CreateWorkspaceRequest{Name: "Acme", Wait: true})
		answered <- err
	}()
	rig.Eventually(t, "the flow has begun", func() bool { return n.Status().PendingMessages > 0 })
	// Others fight for its place in the mailbox, for more than one round of its waiting.
	crowding, cancel := context.WithTimeout(t.Context(), 2500*time.Millisecond)
	defer cancel()
	rig.Together(8, func(int) error {
		for pace := time.Tick(time.Millisecond); crowding.Err() == nil; <-pace {
			_, _ = direct.GetChildWorkspace(crowding, &v1.GetChildWorkspaceRequest{Name: "Acme", Wait: true})
		}
		return nil
	})
	stuck.Store(false)
	rig.Check(t, <-answered)
}

func TestUnreadAnswersToChangesTakeOnlyTheirCallersShare(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	n := rig.Start(t)
	ann, bob := n.User("ann"), n.User("bob")
	for _, user := range []*rig.User{ann, bob} { // Each character takes six bytes in JSON.
		data := rig.Data(t, `{"text": "`+strings.Repeat(`\u0001`, 10_000)+`"}`)
		rig.Call(user.CreateItem(t.Context(), &v1.CreateItemRequest{
			WorkspaceId: user.Profile, Name: "Large", Data: data,
		})).OK(t)
	}
	body := fmt.Sprintf(`{"workspaceId": %d, "itemId": 1, "name": "Renamed"}`, ann.Profile)
	closedWindow := &http.Transport{
		Protocols: new(http.Protocols), HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 1024},
	}
	closedWindow.Protocols.SetUnencryptedHTTP2(true)
	defer closedWindow.CloseIdleConnections()
	for count, refusal := 0, ""; refusal != string(reason.Overloaded); count++ {
		request := rig.Call(http.NewRequestWithContext(t.Context(), http.MethodPost,
			n.URL()+"/tenantry.v1.ItemService/UpdateItem", strings.NewReader(body))).OK(t)
		request.Header = http.Header{
			"Authorization": {"Bearer " + ann.Bearer}, "Content-Type": {"application/json"},
			"Accept-Encoding": {"identity"},
		}
		response, err := closedWindow.RoundTrip(request)
		rig.Check(t, err)
		defer func() { _ = response.Body.Close() }()
		refusal = response.Header.Get(reason.Header)
		rig.Below(t, count, 400)
	}
	rig.Call(impatient(t, n.URL(), bob.Bearer).GetItem(t.Context(), &v1.GetItemRequest{
		WorkspaceId: bob.Profile, ItemId: 1,
	})).OK(t)
}

func TestMetricsCountLiveStreamsAndTheirQueries(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	count := &v1.LiveQuery_Count{
		Count: &v1.CountItemsRequest{WorkspaceId: n.User("ann").Workspace("Acme"), Collection: "tickets"},
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	rig.Call(n.System.Subscribe(ctx,
		&v1.SubscribeRequest{Queries: []*v1.LiveQuery{{Name: "a", Query: count}, {Name: "b", Query: count}}})).OK(t)
	await := func(streams, queries int) {
		rig.Eventually(t, fmt.Sprint("the gauges show ", streams, " and ", queries), func() bool {
			metrics := get(t, n.URL()+"/metrics", n.SystemToken())
			return strings.Contains(metrics, fmt.Sprintf("\ntenantry_live_streams %d\n", streams)) &&
				strings.Contains(metrics, fmt.Sprintf("\ntenantry_live_queries %d\n", queries))
		})
	}
	await(1, 2)
	cancel()
	await(0, 0)
}
