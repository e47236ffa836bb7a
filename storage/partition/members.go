package partition

import (
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	// A replica is in step if it has answered within this time, and lacks no more than so many entries.
	inStepTime    = time.Second
	inStepEntries = 64
	changeTimeout = 2 * time.Second
	// No call is served while a handover waits for its successor.
	catchUpPatience = 500 * time.Millisecond
)

// leadership is an open term, and its latest configuration that is committed.
type leadership struct {
	term    *Term
	servers []raft.Server
}

type handover struct {
	to   ReplicaID
	done chan error
}

func (g *Group) servers() []raft.Server { return g.raft.GetConfiguration().Configuration().Servers }

// otherVoters goes by the latest configuration, as Raft does.
func (g *Group) otherVoters() (others []ReplicaID) {
	for _, server := range g.servers() {
		if server.Suffrage == raft.Voter && ReplicaID(server.ID) != g.config.Replica {
			others = append(others, ReplicaID(server.ID))
		}
	}
	return others
}

// IsSoleVoter reports whether this replica is a majority by itself.
func (g *Group) IsSoleVoter() bool {
	return slices.Contains(g.servers(), voterOf(g.config.Replica)) && len(g.otherVoters()) == 0
}

func voterOf(replica ReplicaID) raft.Server {
	return raft.Server{Suffrage: raft.Voter, ID: raft.ServerID(replica), Address: raft.ServerAddress(replica)}
}

// LogEntries returns how many entries the replica's log holds.
func (g *Group) LogEntries() uint64 {
	g.log.mutex.Lock()
	defer g.log.mutex.Unlock()
	return min(g.log.last, g.log.last-g.log.first+1)
}

// SnapshotsLoaded returns how often a leader has replaced the replica's state since it was opened.
func (g *Group) SnapshotsLoaded() uint64 { return g.machine.restores.Load() }

// Replica returns this replica's id.
func (g *Group) Replica() ReplicaID { return g.config.Replica }

// Leader returns the leader as far as this replica knows, or "". While it loads a snapshot, it hears of no election.
func (g *Group) Leader() NodeID {
	if g.machine.isRestoring.Load() {
		return ""
	}
	_, id := g.raft.LeaderWithID()
	return ReplicaID(id).Node()
}

// Report describes the replica, and its group as it sees it.
func (g *Group) Report() *record.ReplicaReport {
	report := &record.ReplicaReport{
		Partition: uint32(g.config.ID), Replica: string(g.config.Replica), Term: g.raft.CurrentTerm(),
		Applied: g.raft.AppliedIndex(),
	}
	servers, last := g.servers(), g.raft.LastIndex()
	report.LastIndex = last
	if open := g.leadership.Load(); open != nil && open.term.holds() {
		report.Leads, servers = true, open.servers
	}
	for _, server := range servers {
		member := &record.GroupMember{
			Replica: string(server.ID), Votes: server.Suffrage == raft.Voter, InStep: report.Leads,
		}
		if report.Leads && member.Replica != report.Replica {
			known := g.transport.progressOf(server.ID, report.Term)
			member.Lag = last - min(last, known.matched)
			member.InStep = known.matched > 0 && member.Lag <= inStepEntries && time.Since(known.answered) < inStepTime
		}
		report.Members = append(report.Members, member)
	}
	return report
}

// Add makes a replica a member that is sent the log and has no vote. Like the other changes, it is for one goroutine on
// the leader.
func (g *Group) Add(replica ReplicaID) error {
	return g.change(func() raft.Future {
		return g.raft.AddNonvoter(raft.ServerID(replica), raft.ServerAddress(replica), 0, changeTimeout)
	})
}

// Promote gives a member a vote, which counts towards the majority at once.
func (g *Group) Promote(replica ReplicaID) error {
	return g.change(func() raft.Future {
		return g.raft.AddVoter(raft.ServerID(replica), raft.ServerAddress(replica), 0, changeTimeout)
	})
}

// Remove takes another replica out of the group.
func (g *Group) Remove(replica ReplicaID) error {
	return g.change(func() raft.Future { return g.raft.RemoveServer(raft.ServerID(replica), 0, changeTimeout) })
}

func (g *Group) change(begin func() raft.Future) error {
	before := g.leadership.Load()
	if before == nil {
		return ErrTermEnded
	}
	err := begin().Error()
	if err == nil {
		g.leadership.CompareAndSwap(before, &leadership{before.term, g.servers()})
	}
	return err
}

// Campaign starts an election at once, as if the leader had handed over. It is for a voter whose leader is known to be
// gone.
func (g *Group) Campaign() {
	answered := make(chan raft.RPCResponse, 1)
	select {
	case g.transport.inbound <- raft.RPC{
		Command: &raft.TimeoutNowRequest{RPCHeader: g.transport.header()}, RespChan: answered,
	}:
		<-answered
	case <-time.After(heartbeatTimeout): // By then it starts one by itself.
	}
}

// HandOver ends the term between two entries, so that no commit is left in doubt, and has a voter elected in its place.
func (g *Group) HandOver(to ReplicaID) error {
	asked := handover{to, make(chan error, 1)}
	select {
	case g.handovers <- asked:
		return <-asked.done
	case <-time.After(changeTimeout):
	case <-g.stop:
	}
	return ErrTermEnded
}

// transferTo leaves Raft nothing to catch up. For that it would wait for the goroutine that replicates, which stays
// with a replica that is down, and the group would refuse every entry until that is back.
func (g *Group) transferTo(successor raft.ServerID, term uint64) error {
	for begun := time.Now(); g.transport.progressOf(successor, term).matched < g.raft.LastIndex(); time.Sleep(
		time.Millisecond) {
		if time.Since(begun) > catchUpPatience {
			return fmt.Errorf("%s has not caught up, and so cannot take over", successor)
		}
	}
	return g.raft.LeadershipTransferToServer(successor, raft.ServerAddress(successor)).Error()
}
