package membership

import (
	"cmp"
	"slices"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// How far the other nodes' logs have come is saved at most this often.
const progressInterval = 5 * time.Second

// FirstView returns the view of a new cluster, in which the founder holds everything.
func FirstView(founder partition.NodeID, partitions int, format record.Format) *record.View {
	roster := &record.Roster{Version: 1, Format: uint32(format), Nodes: []*record.RosterNode{{Id: string(founder)}}}
	for range partitions + 1 {
		roster.Placements = append(roster.Placements,
			&record.Placement{Replicas: []string{string(FoundingReplica(founder))}, Voters: 1})
	}
	return &record.View{Roster: roster}
}

// FoundingReplica returns the id of the replica with which each group begins.
func FoundingReplica(founder partition.NodeID) partition.ReplicaID { return founder.Replica(1) }

func (m *Membership) nodeFile(view *record.View) *record.NodeFile {
	return &record.NodeFile{Identity: m.identity, View: view, Damage: m.damage}
}

func (m *Membership) current() *record.View {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	return m.view
}

// Roster returns the latest roster that this node has heard of. It must not be changed.
func (m *Membership) Roster() *record.Roster { return m.current().Roster }

func locationIn(view *record.View, node partition.NodeID) *record.Whereabouts {
	for _, where := range view.GetAddresses() {
		if partition.NodeID(where.Node) == node {
			return where
		}
	}
	return nil
}

func entryIn(roster *record.Roster, node partition.NodeID) *record.RosterNode {
	for _, entry := range roster.Nodes {
		if partition.NodeID(entry.Id) == node {
			return entry
		}
	}
	return nil
}

// with returns a view in which a node has this location.
func with(view *record.View, where *record.Whereabouts) *record.View {
	others := slices.DeleteFunc(slices.Clone(view.Addresses),
		func(other *record.Whereabouts) bool { return other.Node == where.Node })
	return &record.View{
		Roster: view.Roster, Addresses: append(others, where), EndedConsoleSessions: view.EndedConsoleSessions,
	}
}

// Merge returns the later roster, the latest location of each node but self, and the ended console sessions of both
// views. It is the first view itself if that knows it all. IsNews is false if all that it has gained is how far some
// logs have come.
func Merge(self partition.NodeID, known, heard *record.View) (merged *record.View, isNews bool) {
	merged, isNews = known, heard.GetRoster().GetVersion() > known.Roster.Version
	if isNews {
		merged = &record.View{Roster: heard.Roster, Addresses: slices.DeleteFunc(slices.Clone(known.Addresses),
			func(where *record.Whereabouts) bool {
				return where.Node != string(self) && slices.Contains(heard.Roster.Removed, where.Node)
			}), EndedConsoleSessions: known.EndedConsoleSessions}
	}
	for _, where := range heard.GetAddresses() {
		before := locationIn(merged, partition.NodeID(where.Node))
		isLater := where.Start > before.GetStart()
		if where.Node != string(self) && !slices.Contains(merged.Roster.Removed, where.Node) &&
			(isLater || where.LogVersion > before.GetLogVersion()) && descends(where, before) {
			merged, isNews = with(merged, where), isNews || isLater
		}
	}
	if ended, hasChanged := mergeEndedSessions(known, heard, time.Now()); hasChanged {
		return &record.View{Roster: merged.Roster, Addresses: merged.Addresses, EndedConsoleSessions: ended}, true
	}
	return merged, isNews
}

// adopt takes in what is new in a view. It is on disk before anything acts on it.
func (m *Membership) adopt(heard *record.View) error {
	m.learning.Lock()
	defer m.learning.Unlock()
	known := m.current()
	merged, isNews := Merge(m.self, known, heard)
	switch {
	case isNews:
		if err := Save(m.config.Group.Data, m.nodeFile(merged)); err != nil {
			return err
		}
		m.change(func() { m.view = merged })
		m.config.Changed()
		m.logDeaths(known.Roster, merged.Roster)
	case merged != known:
		m.mutex.Lock()
		m.view, m.unsavedSince = merged, cmp.Or(m.unsavedSince, time.Now())
		m.mutex.Unlock()
	}
	if slices.Contains(merged.Roster.Removed, string(m.self)) {
		return ErrRemoved
	}
	return nil
}

// saveProgress saves what has been waiting for so long. It leaves the log alone, whose version would be news in turn.
func (m *Membership) saveProgress(after time.Duration) error {
	m.learning.Lock()
	defer m.learning.Unlock()
	if m.unsavedSince.IsZero() || time.Since(m.unsavedSince) < after {
		return nil
	}
	m.unsavedSince = time.Time{}
	return writeNodeFile(m.config.Group.Data, m.nodeFile(m.current()))
}

// learn is adopt for another node's view, which can also show that this node must not go on.
func (m *Membership) learn(from partition.NodeID, heard *record.View) {
	if m.hasForgotten(locationIn(heard, m.self)) {
		m.Disowned(from)
	} else if err := m.adopt(heard); err != nil {
		m.config.Group.Fail(err)
	}
}

// IsMember reports whether the roster has taken this node in.
func (m *Membership) IsMember() bool { return entryIn(m.Roster(), m.self) != nil }

// NeedsOthers reports whether this node can do nothing until other nodes run too.
func (m *Membership) NeedsOthers() bool {
	roster := m.Replica(RosterGroup)
	return roster == nil || !roster.IsSoleVoter()
}

// Addresses implements actors.Directory.
func (m *Membership) Addresses() map[partition.NodeID]string {
	view, addresses := m.current(), map[partition.NodeID]string{}
	for _, node := range view.Roster.Nodes {
		if where := locationIn(view, partition.NodeID(node.Id)); where != nil {
			addresses[partition.NodeID(node.Id)] = where.Address
		}
	}
	return addresses
}

// ActorAddress implements partition.Peers.
func (m *Membership) ActorAddress(node partition.NodeID) string {
	return locationIn(m.current(), node).GetAddress()
}

// NetworkAddress implements partition.Peers.
func (m *Membership) NetworkAddress(node partition.NodeID) (string, bool) {
	address, err := NextPort(m.ActorAddress(node))
	return address, err == nil
}

// Leader implements actors.Directory.
func (m *Membership) Leader(id storage.PartitionID) (node partition.NodeID, address string) {
	if group := m.Replica(id); group != nil && hearsOfElections(string(group.Replica()), m.Roster().Placements[id]) {
		node = group.Leader()
	}
	if node == "" {
		node = nodeOf(m.leaderReport(id).GetReplica())
	}
	return node, m.ActorAddress(node)
}

// hearsOfElections is false for a learner, which may be taking its snapshot in, and for a replica that has been
// replaced, which its group may have dropped.
func hearsOfElections(replica string, placement *record.Placement) bool {
	return slices.Contains(placement.Replicas, replica) && replica != learnerOf(placement)
}

// Witness implements actors.Directory.
func (m *Membership) Witness(id storage.PartitionID) *record.ReplicaTerm {
	if group := m.Replica(id); group != nil {
		return group.Witness()
	}
	return nil
}
