package membership

import (
	"errors"
	"fmt"
	"slices"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

var viewKey = []byte("view")

// FirstView returns the view of a new cluster, in which the founder holds everything.
func FirstView(founder partition.NodeID, partitions int) *record.View {
	roster := &record.Roster{Version: 1, Nodes: []*record.RosterNode{{Id: string(founder)}}}
	for range partitions + 1 {
		roster.Placements = append(roster.Placements, &record.Placement{Replicas: []string{string(FoundingReplica(founder))}, Voters: 1})
	}
	return &record.View{Roster: roster}
}

// FoundingReplica returns the id of the replica with which each group begins.
func FoundingReplica(founder partition.NodeID) partition.ReplicaID { return founder.Replica(1) }

// LoadView returns the view that a data directory holds.
func LoadView(data *storage.Directory) (*record.View, error) {
	view := new(record.View)
	found, err := data.Log.Partition(storage.NodeSpace).Load(viewKey, view)
	if err == nil && !found {
		err = fmt.Errorf("the data directory %s has lost its roster", data.Path)
	}
	return view, err
}

// SaveView puts a view in a data directory.
func SaveView(data *storage.Directory, view *record.View) error {
	return data.Log.Save(storage.NodeSpace, viewKey, view)
}

func (m *Membership) current() *record.View {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	return m.view
}

// Roster returns the latest roster that this node has heard of. It must not be changed.
func (m *Membership) Roster() *record.Roster { return m.current().Roster }

func whereaboutsIn(view *record.View, node partition.NodeID) *record.Whereabouts {
	for _, where := range view.Addresses {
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

// Merge returns the later roster, and the latest address of each node. It is the first view itself if that knows it all.
func Merge(known, heard *record.View) *record.View {
	merged, changed := &record.View{Roster: known.Roster}, heard.GetRoster().GetVersion() > known.Roster.Version
	if changed {
		merged.Roster = heard.Roster
	}
	for _, where := range slices.Concat(known.Addresses, heard.GetAddresses()) {
		switch i := slices.IndexFunc(merged.Addresses, func(other *record.Whereabouts) bool { return other.Node == where.Node }); {
		case slices.Contains(merged.Roster.Removed, where.Node):
		case i < 0:
			merged.Addresses = append(merged.Addresses, where)
		case where.Start > merged.Addresses[i].Start:
			merged.Addresses[i] = where
		}
	}
	if !changed && slices.Equal(merged.Addresses, known.Addresses) {
		return known
	}
	return merged
}

// adopt takes in what is new in a view. It is on disk before anything acts on it.
func (m *Membership) adopt(heard *record.View) error {
	m.learning.Lock()
	defer m.learning.Unlock()
	known := m.current()
	merged := Merge(known, heard)
	if merged != known {
		if err := SaveView(m.config.Group.Data, merged); err != nil {
			return err
		}
		m.change(func() { m.view = merged })
		m.config.Changed()
	}
	if slices.Contains(merged.Roster.Removed, string(m.config.Self)) {
		return ErrRemoved
	}
	return nil
}

// learn is adopt for a view from elsewhere, which can also show that this node must not go on.
func (m *Membership) learn(heard *record.View) {
	own, theirs := whereaboutsIn(m.current(), m.config.Self), whereaboutsIn(heard, m.config.Self)
	if own != nil && theirs.GetStart() > own.Start {
		m.config.Group.Fail(errors.New("the cluster knows a later start of this node, so its data directory is an old copy: join with an empty one"))
	} else if err := m.adopt(heard); err != nil {
		m.config.Group.Fail(err)
	}
}

// IsMember reports whether the roster has taken this node in.
func (m *Membership) IsMember() bool { return entryIn(m.Roster(), m.config.Self) != nil }

// NeedsOthers reports whether this node can do nothing until other nodes run too.
func (m *Membership) NeedsOthers() bool {
	roster := m.replica(RosterGroup)
	return roster == nil || !roster.IsSoleVoter()
}

// Addresses implements actors.Directory.
func (m *Membership) Addresses() map[partition.NodeID]string {
	view, addresses := m.current(), map[partition.NodeID]string{}
	for _, node := range view.Roster.Nodes {
		if where := whereaboutsIn(view, partition.NodeID(node.Id)); where != nil {
			addresses[partition.NodeID(node.Id)] = where.Address
		}
	}
	return addresses
}

// NetworkAddress returns where a node's partition.Network listens.
func (m *Membership) NetworkAddress(node partition.NodeID) (string, bool) {
	address, err := NextPort(whereaboutsIn(m.current(), node).GetAddress())
	return address, err == nil
}

// Leader implements actors.Directory.
func (m *Membership) Leader(id storage.PartitionID) (node partition.NodeID, address string) {
	if group := m.replica(id); group != nil {
		node = group.Leader()
	}
	if node == "" {
		node = nodeOf(m.leaderReport(id).GetReplica())
	}
	return node, whereaboutsIn(m.current(), node).GetAddress()
}
