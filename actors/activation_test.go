package actors

import (
	"crypto/tls"
	"log/slog"
	"net"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
	"github.com/tenantry/tenantry/tests/assert"
)

// The test's note is the name in the head, which an actor keeps in memory.
func noteIn(tx *rules.Tx) *v1.Item {
	return &v1.Item{Name: rules.Heads.Get(tx, rules.Only).GetWorkspace().GetName()}
}

// notebook is the rules of an actor that holds one note.
func notebook() *rules.RuleSet {
	ruleSet := rules.NewRuleSet(nil)
	rules.Answer(ruleSet, func(tx *rules.Tx, request *v1.CreateItemRequest) (*v1.Item, error) {
		tx.Record("note", nil)
		rules.Heads.Put(tx, rules.Only, &record.Head{Workspace: &v1.WorkspaceDescriptor{Name: request.Name}})
		return noteIn(tx), nil
	})
	rules.Answer(ruleSet, func(tx *rules.Tx, _ *v1.GetItemRequest) (*v1.Item, error) {
		return noteIn(tx), nil
	})
	rules.Answer(ruleSet, func(tx *rules.Tx, _ *v1.CheckAccessRequest) (*v1.Item, error) {
		return noteIn(tx), nil
	})
	// It caches the note as a login's level, and says whether it has found that.
	rules.Answer(ruleSet, func(tx *rules.Tx, request *record.FindAccess) (*v1.Item, error) {
		key := rules.LevelKey{Profile: request.ProfileId}
		if cached, holds := tx.CachedLevel(key); holds {
			return &v1.Item{Name: "cached " + cached.Because}, nil
		}
		tx.CacheLevel(key, rules.CachedLevel{Because: noteIn(tx).Name})
		return noteIn(tx), nil
	})
	rules.Answer(ruleSet, func(tx *rules.Tx, _ *v1.QueryItemsRequest) (*v1.Item, error) {
		slowRule()
		return noteIn(tx), nil
	})
	return ruleSet
}

// slowRule is called for each QueryItems.
var slowRule func()

type roomy struct{ Directory }

func (roomy) FullDisk(storage.PartitionID) partition.NodeID { return "" }
func (roomy) Roster() *record.Roster                        { return nil }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// lead starts a term. Nothing tells the partitionHost when it ends, as if its node were frozen.
func lead(t *testing.T, host *Host, data *storage.Directory) (*partition.Group, *partitionHost) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	network := partition.NewNetwork(partition.Credentials{Node: "only"}, listener, nil)
	terms := make(chan *partition.Term, 1)
	group, err := partition.Open(partition.Config{
		ID: 1, Replica: "only/1", Data: data, Network: network, Logger: slog.Default(),
		Trimming: partition.DefaultTrimming, Found: true,
		Lead: func(term *partition.Term) error {
			terms <- term
			return nil
		},
		Fail: func(err error) { t.Error(err) },
	})
	check(t, err)
	owner := newPartitionHost(host.actorRuntime, <-terms, nil, new(Feed))
	t.Cleanup(func() {
		owner.close()
		check(t, network.Close())
	})
	return group, owner
}

func call(t *testing.T, owner *partitionHost, id rules.WorkspaceID, body proto.Message) outcome {
	e := &envelope{request: &record.Request{}, body: body, arrived: time.Now(), local: make(chan outcome, 1)}
	check(t, owner.admit(id, e))
	return <-e.local
}

func startNotebooks(t *testing.T) (*Host, *storage.Directory) {
	data, err := storage.Open(t.TempDir(), slog.Default())
	check(t, err)
	host, err := Start(Config{
		Layout: 1, Listen: "127.0.0.1:0", TLS: new(tls.Config), Registry: notebook, Workspace: notebook,
		Directory: roomy{}, Limits: DefaultLimits, Logger: slog.Default(), Now: time.Now,
	})
	check(t, err)
	t.Cleanup(func() {
		host.Close()
		check(t, data.Close())
	})
	return host, data
}

func TestAnActivationOfAnEarlierTermNeitherCommitsNorAnswers(t *testing.T) {
	host, data := startNotebooks(t)
	expect := func(got outcome, want string) {
		t.Helper()
		if note, _ := got.answer.(*v1.Item); note.GetName() != want {
			t.Fatalf("got %v, want %q", got, want)
		}
	}
	const reader, writer = 2, 3

	group, stale := lead(t, host, data)
	for _, id := range []rules.WorkspaceID{reader, writer} {
		expect(call(t, stale, id, &v1.CreateItemRequest{Name: "old"}), "old")
		expect(call(t, stale, id, &v1.GetItemRequest{}), "old")
	}
	check(t, group.Abandon())
	group, current := lead(t, host, data)
	defer func() { check(t, group.Close()) }()
	expect(call(t, current, reader, &v1.CreateItemRequest{Name: "new"}), "new")

	if reply := call(t, stale, reader, &v1.GetItemRequest{}); reply != misrouted {
		t.Errorf("the stale activation has answered a read with %v", reply)
	}
	if reply := call(t, stale, writer, &v1.CreateItemRequest{Name: "stale"}); reply != misrouted {
		t.Errorf("the stale activation has answered a write with %v", reply)
	}
	expect(call(t, current, writer, &v1.GetItemRequest{}), "old")
}

func TestAnswersLeaveWhileALongQueueOfSlowCallsIsDecided(t *testing.T) {
	host, data := startNotebooks(t)
	group, owner := lead(t, host, data)
	defer func() { check(t, group.Close()) }()
	const calls = 6
	queued, outcomes := make(chan struct{}), make(chan outcome, calls)
	decided := make(chan int, calls) // How many answers have left by then.
	slowRule = func() {
		<-queued
		time.Sleep(longestBatch)
		decided <- len(outcomes)
	}
	for range calls {
		e := &envelope{request: &record.Request{}, body: &v1.QueryItemsRequest{}, arrived: time.Now(), local: outcomes}
		check(t, owner.admit(2, e))
	}
	close(queued)
	for earlier := range calls {
		assert.AtLeast(t, <-decided, earlier-2) // One batch is in flight, and one is open.
	}
}
