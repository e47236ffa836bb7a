package actors

import (
	"runtime"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func TestABatchShowsNothingThatItHasReadInAnEarlierTerm(t *testing.T) {
	host, data := startNotebooks(t)
	const notes = 2
	read := Call{To: notes, Body: &v1.CheckAccessRequest{}}
	// readThrough waits until the term's actor is idle, so that only the term can keep a batch from answering.
	readThrough := func(owner *partitionHost) Result {
		e := &envelope{request: &record.Request{}, body: read.Body}
		for begun := time.Now(); ; runtime.Gosched() {
			if _, isDecided := owner.readUnconfirmed(notes, e, new(quickScratch)); isDecided {
				break
			} else if time.Since(begun) > time.Minute {
				t.Fatal("the actor decides no quick read")
			}
		}
		host.partitions[1] = owner
		defer delete(host.partitions, 1)
		return host.ReadBatch(t.Context(), []Call{read})[0]
	}
	writeAndRead := func(owner *partitionHost, note string) {
		t.Helper()
		check(t, call(t, owner, notes, &v1.CreateItemRequest{Name: note}).err)
		got := readThrough(owner)
		if item, _ := got.Answer.(*v1.Item); !got.IsDecided || item.GetName() != note {
			t.Fatalf("got %v, want %q", got, note)
		}
	}

	group, stale := lead(t, host, data)
	writeAndRead(stale, "old")
	check(t, group.Abandon())
	group, current := lead(t, host, data)
	defer func() { check(t, group.Close()) }()
	writeAndRead(current, "new")

	if got := readThrough(stale); got != (Result{}) {
		t.Errorf("the earlier term has answered %v", got)
	}
}
