package membership

import (
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

func TestTheSuccessorOfALostLeader(t *testing.T) {
	members := []*record.GroupMember{{Replica: "a/1", Votes: true}, {Replica: "b/1", Votes: true}, {Replica: "lost/1",
		Votes: true}, {Replica: "new/2"}}
	at := func(replica string, term, lastIndex uint64) *record.ReplicaReport {
		return &record.ReplicaReport{Replica: replica, Term: term, LastIndex: lastIndex}
	}
	for name, c := range map[string]struct {
		partition uint32
		bereft    []*record.ReplicaReport
		want      partition.ReplicaID
	}{
		"the longest log":          {0, []*record.ReplicaReport{at("a/1", 2, 7), at("b/1", 2, 8)}, "b/1"},
		"a tie":                    {0, []*record.ReplicaReport{at("b/1", 2, 7), at("a/1", 2, 7)}, "a/1"},
		"a tie in the next":        {1, []*record.ReplicaReport{at("b/1", 2, 7), at("a/1", 2, 7)}, "b/1"},
		"alone":                    {0, []*record.ReplicaReport{at("a/1", 2, 7)}, ""},
		"with one without a vote":  {0, []*record.ReplicaReport{at("a/1", 2, 7), at("new/2", 2, 7)}, ""},
		"an election is under way": {0, []*record.ReplicaReport{at("a/1", 2, 7), at("b/1", 3, 7)}, ""},
	} {
		if got := successorAmong(c.bereft,
			&record.ReplicaReport{Partition: c.partition, Term: 2, Members: members}); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
