package commands_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"connectrpc.com/connect"
	"go.opentelemetry.io/otel/trace"
	otlp "go.opentelemetry.io/proto/otlp/trace/v1"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/tenantry/v1/tenantryv1connect"
	"github.com/tenantry/tenantry/tests/rig"
)

// courier is a world in which test.Send sends test.Mark, whose event has a reaction, which starts a task, whose outcome
// is a mark. A webhook gets the event.
type courier struct {
	*world
	// tracedMessages counts those that have been stored with a trace.
	tracedMessages atomic.Int64

	mutex sync.Mutex
	// These are what the task and the webhook have got, in order.
	taskSpans   []trace.SpanContext
	hookHeaders []http.Header
}

func prepareCourier(t *testing.T) *courier {
	c := &courier{world: &world{t: t, Node: rig.Prepare(t)}}
	run := command.NewTask("test.Run", func(ctx context.Context, _ command.Attempt, s step) (step, error) {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		c.taskSpans = append(c.taskSpans, trace.SpanContextFromContext(ctx))
		if s.Then == "refuse" {
			return s, command.Code("planted-code").Errorf("no %s", s.Mark)
		}
		return s, nil
	}, func(tx *command.Tx, outcome command.Outcome[step, step]) error {
		marked.Emit(tx, outcome.Args)
		return nil
	})
	react := command.NewReaction("test.React", errand, func(tx *command.Tx, event command.Occurrence[step]) error {
		run.Start(tx, event.Data)
		return nil
	})
	mark := command.New("test.Mark", command.NeedsLevel(1), func(tx *command.Tx, s step) (command.None, error) {
		if s.Then == "fail" {
			return command.None{}, errors.New("no " + s.Mark)
		}
		errand.Emit(tx, s)
		return command.None{}, nil
	})
	send := command.New("test.Send", command.NeedsLevel(1), func(tx *command.Tx, s step) (command.None, error) {
		mark.Send(tx, s.To, s)
		return command.None{}, nil
	})
	kind := command.Kind{Name: "Office", Commands: []command.Command{send, mark, react, run}}
	c.Config.Partitions, c.Config.Apps = 1, []command.App{{Kinds: []command.Kind{kind}}}
	c.Tuning.WrapDelivery = c.countingTraces
	return c
}

func (c *courier) countingTraces(deliver actors.Deliver) actors.Deliver {
	return func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
		for _, message := range delivery.Messages {
			if message.Trace != nil {
				c.tracedMessages.Add(1)
			}
		}
		return deliver(ctx, to, delivery)
	}
}

// subscribe adds the webhook, and returns its secret.
func (c *courier) subscribe(types ...string) string {
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		c.hookHeaders = append(c.hookHeaders, request.Header)
	}))
	c.t.Cleanup(receiver.Close)
	webhook := &v1.Webhook{Name: "books", Url: receiver.URL + "/planted-path?key=planted-key", Types: types}
	return rig.Call(c.System.PutWebhook(c.t.Context(), &v1.PutWebhookRequest{Webhook: webhook})).OK(c.t).Secret
}

// await returns once so many events have been delivered, and no message waits.
func (c *courier) await(events int) {
	rig.Eventually(c.t, fmt.Sprint(events, " events have been delivered"), func() bool {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		return len(c.hookHeaders) >= events
	})
	c.Settle()
}

func openOffice(ctx context.Context, t *testing.T, as *client.Client, name string) uint64 {
	create := &v1.CreateWorkspaceRequest{Name: name, Kind: "Office", Wait: true}
	return rig.Call(as.CreateWorkspace(ctx, create)).OK(t).Child.WorkspaceId
}

func TestATraceFollowsACallThroughThreeNodesAndHoldsNothingOfItsUsers(t *testing.T) {
	t.Parallel()
	c := prepareCourier(t)
	got := collect(t, c.Node)
	nodes := []*rig.Node{c.Start()}
	for range 2 {
		other := c.Joiner()
		other.Config.Apps = c.Config.Apps
		nodes = append(nodes, other.Start())
	}
	leader := c.AwaitSteady(3).Partitions[1].Leader
	follower := nodes[slices.IndexFunc(nodes, func(n *rig.Node) bool { return n.ID() != leader })]
	secret, user := c.subscribe(string(errand), string(marked)), c.User("planted-login@planted.example")
	ann := tracedClient(t, follower, user.Bearer)

	creation, sending, refusal, deactivation := sampled(t), sampled(t), sampled(t), sampled(t)
	acme, other := openOffice(creation, t, ann, "planted-name"), openOffice(t.Context(), t, ann, "Other")
	rig.Call(ann.Execute(sending, c.request(acme, step{To: other, Mark: "planted-mark", Then: "refuse"}))).OK(t)
	c.await(2)
	rig.Call(ann.Execute(refusal, c.request(acme, step{Mark: "planted-mark", Then: "fail"}))).
		Refused(t, reason.CommandRefused, "planted-mark")
	rig.Call(ann.CreateItem(sampled(t), &v1.CreateItemRequest{
		WorkspaceId: acme, Name: "planted-item", Data: rig.Data(t, `{"planted-field": "planted-value"}`),
	})).OK(t)
	rig.Call(ann.SignIn(sampled(t), &v1.SignInRequest{Login: "planted-nobody", Password: "planted-password"})).Fails(t)
	var exported bytes.Buffer
	rig.Call(ann.Export(t.Context(), &v1.ExportWorkspaceRequest{WorkspaceId: other}, &exported, nil)).OK(t)
	rig.Call(ann.DeactivateWorkspace(deactivation, &v1.DeactivateWorkspaceRequest{WorkspaceId: acme, Wait: true})).OK(t)
	c.Verify()
	systemToken := c.SystemToken()
	all := got.flush(nodes...)

	all.of(creation).has(t, "CreateWorkspace", "decide CreateWorkspace", "take RequestWorkspace",
		"take InitializeWorkspace", "take UpdateTie", "take Confirm", "take ReportOutcome", "take SettleChild",
		"commit")
	all.of(deactivation).has(t, "DeactivateWorkspace", "decide DeactivateWorkspace", "take SetOwnerActive",
		"take SetChildActive")

	sent, call := all.of(sending), "Execute > decide Execute"
	task := call + " > take SentCommand > take PendingReaction > task test.Run"
	sent.has(t, call, "command test.Send")
	sent.has(t, call, "commit")
	sent.has(t, call, "take SentCommand", "command test.Mark")
	sent.has(t, call, "take SentCommand", "webhook books")
	sent.has(t, call, "take SentCommand", "take PendingReaction", "command test.React")
	sent.has(t, task, "decide ReportTask", "take SentCommand", "command test.Run")
	sent.has(t, task, "decide ReportTask", "take SentCommand", "webhook books")
	forward, decided := sent.named("forward Execute")[0], sent.named("decide Execute")[0]
	rig.Equal(t, []string{forward.text("service.instance.id"), decided.text("service.instance.id")},
		[]string{follower.ID(), leader})
	rig.Equal(t, decided.ParentSpanId, forward.SpanId)
	rig.Equal(t, decided.text("service.name"), "tenantry")
	rig.Equal(t, decided.number("tenantry.workspace"), int64(acme))

	attempt, hook := sent.named("task test.Run")[0], sent.named("webhook books")[0]
	rig.Equal(t, c.taskSpans[0].SpanID(), trace.SpanID(attempt.SpanId))
	rig.Equal(t, c.hookHeaders[0].Get("Traceparent"), fmt.Sprintf("00-%x-%x-01", hook.TraceId, hook.SpanId))
	rig.Equal(t, c.hookHeaders[0].Get("Tracestate"), "")
	rig.Equal(t, hook.number("http.response.status_code"), http.StatusOK)

	refused := all.of(refusal).named("command test.Mark")[0]
	rig.Equal(t, refused.text("tenantry.reason"), string(reason.CommandRefused))
	rig.Equal(t, refused.Status.GetCode(), otlp.Status_STATUS_CODE_UNSET)

	rig.Contains(t, string(got.bytes), "test.Mark") // So the bytes can be searched.
	rig.Lacks(t, string(got.bytes), "planted", user.Bearer, systemToken, secret)
	rig.Contains(t, exported.String(), "planted-mark")
	rig.Lacks(t, exported.String(), "trace", trace.SpanContextFromContext(sending).TraceID().String())
}

func TestACallThatIsNotTracedStoresAndPassesOnNothing(t *testing.T) {
	t.Parallel()
	for name, flags := range map[string]trace.TraceFlags{"traces are off": trace.FlagsSampled, "not sampled": 0} {
		t.Run(name, func(t *testing.T) {
			c := prepareCourier(t)
			got := collect(t, c.Node, "OTEL_TRACES_SAMPLER=parentbased_always_off",
				fmt.Sprint("OTEL_SDK_DISABLED=", flags.IsSampled()))
			c.Start()
			ann, ctx := tracedClient(t, c.Node, c.User("ann").Bearer), newTrace(t, flags)
			c.subscribe(string(marked))
			acme := openOffice(ctx, t, ann, "Acme")
			rig.Call(ann.Execute(ctx, c.request(acme, step{To: acme}))).OK(t)
			c.await(1)
			rig.Equal(t, got.flush(c.Node).paths(), nil)
			rig.Equal(t, c.tracedMessages.Load(), 0)
			rig.Equal(t, c.taskSpans[0].TraceID(), trace.TraceID{})
			rig.Equal(t, c.hookHeaders[0].Get("Traceparent"), "")
		})
	}
}

func TestNoTraceIsStoredBeforeFormat3(t *testing.T) {
	t.Parallel()
	c := prepareCourier(t)
	c.Config.Apps, c.Tuning.NewestFormat = nil, record.Format2
	got := collect(t, c.Node)
	c.Start()
	ann, ctx := tracedClient(t, c.Node, c.User("ann").Bearer), sampled(t)
	c.subscribe("workspace.creation")
	rig.Call(ann.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{Name: "Acme", Wait: true})).OK(t)
	c.await(1)
	got.flush(c.Node).of(ctx).has(t, "CreateWorkspace", "decide CreateWorkspace", "commit")
	rig.Equal(t, c.tracedMessages.Load(), 0)
	rig.Equal(t, c.hookHeaders[0].Get("Traceparent"), "")
}

func TestEveryWayToCallContinuesATrace(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	mails := n.PrepareMail(t)
	mails.Start()
	n.Config.Partitions, n.Config.SMTPURL = 1, "smtp://"+mails.Address+"?from=desk@example.com"
	got := collect(t, n)
	user := n.Start().User("ann")
	ann, acme := tracedClient(t, n, user.Bearer), user.Workspace("Acme")

	unencrypted := &http.Transport{Protocols: new(http.Protocols)}
	unencrypted.Protocols.SetUnencryptedHTTP2(true)
	byProtocol := map[context.Context]connect.ClientOption{
		sampled(t): connect.WithGRPC(), sampled(t): connect.WithGRPCWeb(), sampled(t): connect.WithProtoJSON(),
	}
	for ctx, protocol := range byProtocol {
		items := tenantryv1connect.NewItemServiceClient(&http.Client{Transport: withTrace{unencrypted}}, n.URL(),
			protocol)
		ctx, call := connect.NewClientContext(ctx)
		call.RequestHeader().Set("Authorization", "Bearer "+user.Bearer)
		rig.Call(items.ListItems(ctx, &v1.ListItemsRequest{WorkspaceId: acme})).OK(t)
	}
	unencrypted.CloseIdleConnections()

	stranger, watch, invite := sampled(t), sampled(t), sampled(t)
	rig.Call(ann.As("wrong").GetLogin(stranger, &v1.GetLoginRequest{})).Refused(t, reason.TokenInvalid)
	for _, err := range ann.Watch(watch, &v1.WatchEventsRequest{WorkspaceId: acme}) {
		rig.Check(t, err)
		break
	}
	rig.Call(ann.CreateInvite(invite,
		&v1.CreateInviteRequest{WorkspaceId: acme, Login: "planted@example.com", Role: v1.Role_ROLE_READ})).OK(t)
	mails.Next()
	garbled := rig.Call(http.NewRequestWithContext(t.Context(), http.MethodPost,
		n.URL()+tenantryv1connect.AdminServiceGetClusterStatusProcedure, strings.NewReader("{}"))).OK(t)
	garbled.Header = http.Header{
		"Content-Type": {"application/json"}, "Authorization": {"Bearer " + n.SystemToken()},
		"Traceparent": {"00-planted"}, "Baggage": {"planted=" + strings.Repeat("x", 8000)},
	}
	response, err := http.DefaultClient.Do(garbled)
	rig.Check(t, err)
	rig.Check(t, response.Body.Close())
	rig.Equal(t, response.StatusCode, http.StatusOK)
	all := got.flush(n)

	for ctx := range byProtocol {
		all.of(ctx).has(t, "ListItems", "decide ListItems", "confirm")
	}
	rig.Equal(t, all.of(stranger)[0].text("tenantry.reason"), string(reason.TokenInvalid))
	rig.Equal(t, all.of(watch).paths(), []string{"WatchEvents"})
	all.of(invite).has(t, "CreateInvite", "decide CreateInvite", "mail")
	rig.Equal(t, len(all.named("tenantry.v1.AdminService/GetClusterStatus")[0].ParentSpanId), 0)
	rig.Lacks(t, string(got.bytes), "planted")
}

// manyLookUps returns a call that makes more than 100 requests to actors.
func manyLookUps() *v1.BatchCheckAccessRequest {
	batch := new(v1.BatchCheckAccessRequest)
	for i := range uint64(100) {
		batch.Checks = append(batch.Checks, &v1.CheckAccessRequest{WorkspaceId: 1000 + i, Login: fmt.Sprint("l", i)})
	}
	return batch
}

func TestATraceOutlastsARestartAndEndsAtATimerOrALimit(t *testing.T) {
	t.Parallel()
	w := prepare(t)
	commands := w.Config.Commands
	w.Config.Commands = commands[1:] // Without test.Mark, which is therefore parked.
	got := collect(t, w.Node)
	w.start()
	ann, acme := tracedClient(t, w.Node, w.ann.Bearer), w.ann.Workspace("Acme")
	parked, timed, chain, batch := sampled(t), sampled(t), sampled(t), sampled(t)
	rig.Call(ann.Execute(parked, w.request(acme, step{To: acme, Mark: "parked"}))).OK(t)
	rig.Call(ann.Execute(timed, w.request(acme, step{To: acme, Mark: "timed", Minutes: 1}))).OK(t)
	w.Settle()
	w.Config.Commands = commands
	w.Restart()
	w.Clock.Advance(time.Minute)
	w.awaitMarks(acme, "parked", "timed")
	rig.Call(ann.Execute(chain, w.request(acme, step{Count: 1, Depth: 110}))).OK(t)
	rig.Call(ann.As(w.SystemToken()).BatchCheckAccess(batch, manyLookUps())).OK(t)
	w.Settle()
	all := got.flush(w.Node)

	all.of(parked).has(t, "Execute", "decide Execute", "take SentCommand", "take ParkedCommand", "command test.Mark")
	rig.Equal(t, all.of(timed).paths(), []string{
		"Execute", "Execute > decide Execute", "Execute > decide Execute > command test.Send",
		"Execute > decide Execute > commit",
	})
	rig.Equal(t, len(all.of(chain).named("take SentCommand")), 99)
	rig.Equal(t, len(all.of(batch).where(func(s span) bool { return strings.HasPrefix(s.Name, "decide ") })), 100)
}

func TestACallerCanHaveOnlyAShareOfCallsSampled(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Config.Partitions = 1
	got := collect(t, n, "OTEL_TRACES_SAMPLER=parentbased_traceidratio", "OTEL_TRACES_SAMPLER_ARG=0")
	n.Start()
	eve := tracedClient(t, n, n.User("eve").Bearer)
	ann := eve.As(n.User("ann").Bearer)
	flood, modest, begun := sampled(t), sampled(t), time.Now()
	for range 300 {
		rig.Call(eve.GetLogin(flood, &v1.GetLoginRequest{})).OK(t)
	}
	seconds := 1 + int(time.Since(begun).Seconds())
	rig.Call(ann.GetLogin(modest, &v1.GetLoginRequest{})).OK(t)
	calls := got.flush(n).where(func(s span) bool { return s.Kind == otlp.Span_SPAN_KIND_SERVER })
	rig.AtLeast(t, len(calls.of(flood)), 100)
	rig.AtMost(t, len(calls.of(flood)), 100*seconds)
	rig.Equal(t, len(calls.of(modest)), 1)
	rig.Equal(t, len(calls), len(calls.of(flood))+1)
}

// The libraries read these variables from the process.
func TestVariablesSetTheHeadersAndDescribeTheService(t *testing.T) {
	t.Setenv("OTEL_EXPORTER_OTLP_HEADERS", "Authorization=Bearer%20abc")
	t.Setenv("OTEL_SERVICE_NAME", "accounts")
	t.Setenv("OTEL_RESOURCE_ATTRIBUTES", "deployment.environment.name=staging")
	n := rig.Prepare(t)
	n.Config.Partitions = 1
	got := collect(t, n)
	n.Start().Status()
	first := got.flush(n)[0]
	rig.Equal(t, got.header.Get("Authorization"), "Bearer abc")
	rig.Equal(t, []string{first.text("service.name"), first.text("deployment.environment.name")},
		[]string{"accounts", "staging"})
}

func TestAFailingReceiverHoldsUpNoCallNorAStopAndIsLoggedOnce(t *testing.T) {
	t.Parallel()
	var batches atomic.Int64
	receiver := httptest.NewServer(http.HandlerFunc(func(response http.ResponseWriter, request *http.Request) {
		_, _ = io.Copy(io.Discard, request.Body) // Only then does the context end with the connection.
		if batch := batches.Add(1); batch <= 2 {
			http.Error(response, "wrong key", http.StatusUnauthorized)
		} else {
			<-request.Context().Done()
		}
	}))
	t.Cleanup(receiver.Close)
	n := rig.Prepare(t)
	n.Config.Partitions = 1
	setVariables(n, "OTEL_EXPORTER_OTLP_ENDPOINT="+receiver.URL)
	log := n.KeepLog()
	n.Start()
	for range 30 { // Their spans fill at least six batches.
		rig.Call(n.System.BatchCheckAccess(t.Context(), manyLookUps())).OK(t)
	}
	rig.Eventually(t, "a batch hangs", func() bool { return batches.Load() >= 3 })
	before := batches.Load()
	n.Stop()
	rig.AtMost(t, batches.Load(), before+1) // A stop that had waited would have tried every batch.
	rig.Equal(t, strings.Count(log.String(), "spans are lost"), 1)
	rig.Contains(t, log.String(), "401", "wrong key")
}

func TestTheDocsShowTheTransportThatIsTested(t *testing.T) {
	page := string(rig.Call(os.ReadFile("../../docs/traces.md")).OK(t))
	blocks := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllStringSubmatch(page, -1)
	rig.Equal(t, len(blocks), 2)
	rig.Contains(t, string(rig.Call(os.ReadFile("collector_test.go")).OK(t)), blocks[0][1], blocks[1][1])
}
