package membership

import (
	"errors"
	"net"
	"slices"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

const (
	reportTimeout = time.Second
	// What a node has said counts for this long.
	freshness = time.Second
	// A node is given leadership back only once it has been reachable for this long.
	probation = time.Second
	// A node that is not in the roster is forgotten when it has been silent for this long.
	applicantPatience = 5 * time.Second
)

// peer is what is known of another node. The membership's mutex guards it.
type peer struct {
	report *record.Report
	// heard is when it last said anything, and called when it did so on a connection of its own.
	heard, called time.Time
	// reachedSince is when this node's own attempts began to succeed. It is zero after one has failed, with trouble.
	reachedSince time.Time
	trouble      error
	followed     bool
}

func (p *peer) freshReport() *record.Report {
	if p == nil || time.Since(p.heard) > freshness {
		return nil
	}
	return p.report
}

// Introduce asks whichever node is at a cluster address what it knows.
func Introduce(self partition.Credentials, address string) (*record.Report, error) {
	target, err := NextPort(address)
	if err != nil {
		return nil, err
	}
	connection, err := self.Dial(target, &record.Greeting{Service: record.Greeting_SERVICE_REPORTS})
	if err != nil {
		return nil, err
	}
	defer func() { _ = connection.Close() }()
	report := new(record.Report)
	return report, partition.Exchange(connection, &record.Report{}, report, reportTimeout)
}

func (m *Membership) ownReport() *record.Report {
	report := &record.Report{Node: string(m.config.Self), ClusterId: m.config.ClusterID, DiskFull: m.config.Group.Data.IsFull()}
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	report.View, report.Stopping = m.view, m.stopping
	for _, group := range m.replicas {
		report.Replicas = append(report.Replicas, group.Report())
	}
	for node, p := range m.peers {
		if p.trouble != nil {
			report.Unreachable = append(report.Unreachable, string(node))
		}
	}
	return report
}

func (m *Membership) answerReports(connection net.Conn, _ *record.Greeting) {
	for {
		theirs := new(record.Report)
		if connection.SetDeadline(time.Now().Add(applicantPatience)) != nil || partition.ReadFrame(connection, theirs) != nil {
			return
		}
		if m.hear(theirs, true); partition.WriteFrame(connection, m.ownReport()) != nil {
			return
		}
	}
}

func (m *Membership) hear(report *record.Report, hasCalled bool) {
	node := partition.NodeID(report.Node)
	if node == "" || node == m.config.Self {
		return
	}
	m.learn(report.View)
	m.mutex.Lock()
	p, known := m.peers[node]
	if !known {
		p = new(peer)
		m.peers[node] = p
	}
	if p.report, p.heard = report, time.Now(); hasCalled {
		p.called = p.heard
	}
	m.mutex.Unlock()
	if !known {
		m.announce()
	}
}

// keepInTouch follows every node of the roster, and every node that has applied to it.
func (m *Membership) keepInTouch() {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	for _, entry := range m.view.Roster.Nodes {
		if node := partition.NodeID(entry.Id); m.peers[node] == nil && node != m.config.Self {
			m.peers[node] = new(peer)
		}
	}
	for node, p := range m.peers {
		if !p.followed {
			p.followed = true
			m.working.Go(func() { m.follow(node, p) })
		}
	}
}

func (m *Membership) follow(node partition.NodeID, p *peer) {
	var connection net.Conn
	defer func() {
		if connection != nil {
			_ = connection.Close()
		}
	}()
	for goOn := true; goOn; {
		news, theirs := m.News(), new(record.Report)
		var err error
		if connection == nil {
			connection, err = m.config.Group.Network.Dial(node, &record.Greeting{Service: record.Greeting_SERVICE_REPORTS})
		}
		if err == nil {
			if err = partition.Exchange(connection, m.ownReport(), theirs, reportTimeout); err != nil {
				_ = connection.Close()
				connection = nil
			}
		}
		m.hear(theirs, false)
		goOn = m.noteContact(node, p, err) && m.rest(news)
	}
}

// noteContact reports whether the node is still worth following.
func (m *Membership) noteContact(node partition.NodeID, p *peer, err error) bool {
	m.mutex.Lock()
	before, isMember, address := *p, entryIn(m.view.Roster, node) != nil, whereaboutsIn(m.view, node).GetAddress()
	if p.trouble = err; err != nil {
		p.reachedSince = time.Time{}
	} else if p.reachedSince.IsZero() {
		p.reachedSince = time.Now()
	}
	forget := !isMember && time.Since(p.heard) > applicantPatience
	if forget {
		delete(m.peers, node)
	}
	m.mutex.Unlock()

	if timeout, is := errors.AsType[net.Error](err); is && timeout.Timeout() {
		m.config.Silent(address)
	}
	switch logger := m.config.Group.Logger; {
	case err == nil && before.reachedSince.IsZero():
		if m.announce(); before.trouble != nil && isMember {
			logger.Info("a node is back", "node", node, "address", address)
		}
	case err != nil && before.trouble == nil && isMember && !before.report.GetStopping():
		logger.Warn("a node does not answer", "node", node, "address", address, "error", err)
	}
	return !forget
}

// IsHealthy reports whether a node and this one can reach each other.
func (m *Membership) IsHealthy(node partition.NodeID) bool {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	p := m.peers[node]
	return node == m.config.Self ||
		(p.freshReport() != nil && !p.reachedSince.IsZero() && !slices.Contains(p.report.Unreachable, string(m.config.Self)))
}

// isFitToLead is false for a node that is stopping, that cannot reach the others or be reached by them, or that has only just come back.
func (m *Membership) isFitToLead(node partition.NodeID) bool {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	if node == m.config.Self {
		return !m.stopping && !m.isShunned(node)
	}
	p := m.peers[node]
	if p.freshReport() == nil || p.report.Stopping || p.reachedSince.IsZero() || m.isShunned(node) {
		return false
	}
	// A leader that must go takes whoever it can get.
	return m.stopping || m.isShunned(m.config.Self) || (time.Since(p.reachedSince) > probation && time.Since(p.called) < 2*tick)
}

// isShunned reports whether most of the other nodes that are heard from fail to reach a node. Raft would let it go on
// leading, since it can still call them.
func (m *Membership) isShunned(node partition.NodeID) bool {
	balance := 0
	if node != m.config.Self {
		balance-- // This node reaches it.
	}
	for other, p := range m.peers {
		if report := p.freshReport(); report != nil && other != node && slices.Contains(report.Unreachable, string(node)) {
			balance++
		} else if report != nil && other != node {
			balance--
		}
	}
	return balance > 0
}

// replicaReports returns what this node and those that it has just heard from say of their replicas of a partition.
func (m *Membership) replicaReports(id storage.PartitionID) (found []*record.ReplicaReport) {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	if group := m.replicas[id]; group != nil {
		found = append(found, group.Report())
	}
	for _, p := range m.peers {
		for _, replica := range p.freshReport().GetReplicas() {
			if storage.PartitionID(replica.Partition) == id {
				found = append(found, replica)
			}
		}
	}
	return found
}

// leaderReport returns nil if no replica claims to lead.
func (m *Membership) leaderReport(id storage.PartitionID) (latest *record.ReplicaReport) {
	for _, replica := range m.replicaReports(id) {
		if replica.Leads && replica.Term > latest.GetTerm() {
			latest = replica
		}
	}
	return latest
}

// HaveHeard reports whether every node that is heard from has this version of the roster, or a later one.
func (m *Membership) HaveHeard(version uint64) bool {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	for _, p := range m.peers {
		if report := p.freshReport(); report != nil && report.View.GetRoster().GetVersion() < version {
			return false
		}
	}
	return true
}

// FullDisk implements actors.Directory. A follower cannot refuse an entry, so its leader must refuse the write.
func (m *Membership) FullDisk(id storage.PartitionID) partition.NodeID {
	if m.config.Group.Data.IsFull() {
		return m.config.Self
	}
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	for _, replica := range m.view.Roster.Placements[id].Replicas {
		if node := nodeOf(replica); m.peers[node].freshReport().GetDiskFull() {
			return node
		}
	}
	return ""
}
