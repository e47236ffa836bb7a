// Package membership keeps the roster, and runs the Raft groups that it places on this node.
//
// It is not API.
package membership

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// The roster is the one record of Raft group 0.
const rosterGroup storage.PartitionID = 0

var rosterKey = []byte("roster")

// Membership is this node's view of the cluster.
type Membership struct {
	mutex  sync.RWMutex
	roster *record.Roster
	groups map[storage.PartitionID]*partition.Group
}

// New returns a view that knows of nothing until it is started.
func New() *Membership {
	return &Membership{roster: new(record.Roster), groups: map[storage.PartitionID]*partition.Group{}}
}

// Start enters this node in the roster and opens its partitions, each as the template says.
func (m *Membership) Start(ctx context.Context, self *record.RosterNode, partitions int, template partition.Config) error {
	enrolled := make(chan error, 1)
	rosterConfig := template
	rosterConfig.Lead = func(term *partition.Term) error {
		return m.enrol(term, self, partitions, func(err error) {
			select {
			case enrolled <- err:
			default:
			}
		})
	}
	if err := m.open(rosterGroup, rosterConfig); err != nil {
		return err
	}
	select {
	case err := <-enrolled:
		if err != nil {
			return fmt.Errorf("cannot write the roster: %w", err)
		}
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	for _, placement := range m.current().Placements {
		if slices.Contains(placement.Nodes, self.Id) {
			if err := m.open(storage.PartitionID(placement.Partition), template); err != nil {
				return err
			}
		}
	}
	return nil
}

func (m *Membership) enrol(term *partition.Term, self *record.RosterNode, partitions int, done func(error)) error {
	roster := new(record.Roster)
	found, err := term.State().Load(rosterKey, roster)
	if err != nil {
		return err
	}
	for id := 1; !found && id <= partitions; id++ {
		roster.Placements = append(roster.Placements, &record.Placement{Partition: uint32(id), Nodes: []string{self.Id}})
	}
	roster.Nodes = append(slices.DeleteFunc(roster.Nodes, func(node *record.RosterNode) bool { return node.Id == self.Id }), self)
	value, err := proto.Marshal(roster)
	if err != nil {
		return err
	}
	term.Commit(&record.Commit{Writes: []*record.Write{{Key: rosterKey, Value: value}}}, func(err error) {
		if err == nil {
			m.mutex.Lock()
			m.roster = roster
			m.mutex.Unlock()
		}
		done(err)
	})
	return nil
}

func (m *Membership) open(id storage.PartitionID, config partition.Config) error {
	config.ID, config.Found = id, true
	group, err := partition.Open(config)
	if err == nil {
		m.mutex.Lock()
		m.groups[id] = group
		m.mutex.Unlock()
	}
	return err
}

func (m *Membership) current() *record.Roster {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	return m.roster
}

func (m *Membership) openGroups() map[storage.PartitionID]*partition.Group {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	return maps.Clone(m.groups)
}

// Nodes returns the roster's nodes.
func (m *Membership) Nodes() []*record.RosterNode { return m.current().Nodes }

// Addresses implements actors.Directory.
func (m *Membership) Addresses() map[partition.NodeID]string {
	addresses := map[partition.NodeID]string{}
	for _, node := range m.Nodes() {
		addresses[partition.NodeID(node.Id)] = node.Address
	}
	return addresses
}

// LeaderAddress implements actors.Directory.
func (m *Membership) LeaderAddress(id storage.PartitionID) (string, bool) {
	group := m.openGroups()[id]
	if group == nil {
		return "", false
	}
	address, known := m.Addresses()[group.Leader()]
	return address, known
}

// RaftAddress returns where a node's Raft groups listen.
func (m *Membership) RaftAddress(node partition.NodeID) (string, bool) {
	address, err := NextPort(m.Addresses()[node])
	return address, err == nil
}

// Partitions describes every Raft group.
func (m *Membership) Partitions() []*v1.PartitionStatus {
	groups := m.openGroups()
	var all []*v1.PartitionStatus
	for _, id := range slices.Sorted(maps.Keys(groups)) {
		status := &v1.PartitionStatus{Id: uint32(id), Leader: string(groups[id].Leader())}
		for _, voter := range groups[id].Voters() {
			status.Voters = append(status.Voters, string(voter))
		}
		all = append(all, status)
	}
	return all
}

// Close stops every group in the given way.
func (m *Membership) Close(stop func(*partition.Group) error) error {
	var errs []error
	for _, group := range m.openGroups() {
		errs = append(errs, stop(group))
	}
	return errors.Join(errs...)
}
