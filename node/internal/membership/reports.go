package membership

import (
	"errors"
	"net"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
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
		if m.config.Silent(address); time.Since(before.heard) > freshness {
			m.config.Group.Network.HangUp(node)
		}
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
