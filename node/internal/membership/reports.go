package membership

import (
	"errors"
	"net"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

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
	// reachedSince is when this node's own attempts began to succeed, directly or through the relay. It is zero while
	// they fail.
	reachedSince time.Time
	// trouble is why the last direct attempt has failed.
	trouble error
	relay   partition.NodeID
	// relayedSince is when it began to answer through a relay while it does not directly, or zero.
	relayedSince time.Time
	followed     bool
}

func (p *peer) freshReport() *record.Report {
	if p == nil || time.Since(p.heard) > freshness {
		return nil
	}
	return p.report
}

func (m *Membership) ownReport() *record.Report {
	data, own := m.config.Group.Data, proto.CloneOf(m.Own())
	own.LogVersion = data.Log.Version()
	report := &record.Report{
		Node: string(m.self), ClusterId: m.identity.ClusterId, DiskFull: data.IsFull(), Rebuilding: m.rebuilding.Load(),
		FailureDomain: m.config.FailureDomain, LacksRoom: data.LacksRoom(),
	}
	m.describeBuild(report)
	if m.config.Backups != nil {
		report.Backups = m.config.Backups()
	}
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	report.View, report.Stopping = with(m.view, own), m.stopping
	for _, group := range m.replicas {
		report.Replicas = append(report.Replicas, group.Report())
	}
	for node, p := range m.peers {
		if p.relay != "" {
			report.Relayed = append(report.Relayed, string(node))
		} else if p.trouble != nil {
			report.Unreachable = append(report.Unreachable, string(node))
		}
	}
	return report
}

func (m *Membership) answerReports(connection net.Conn, _ *record.Greeting) {
	for {
		theirs := new(record.Report)
		if connection.SetDeadline(time.Now().Add(applicantPatience)) != nil ||
			partition.ReadFrame(connection, theirs) != nil {
			m.announce() // The node may have died, which this has the next report find out at once.
			return
		}
		m.hear(theirs, true)
		if partition.WriteFrame(connection, m.ownReport()) != nil {
			return
		}
	}
}

func (m *Membership) hear(report *record.Report, hasCalled bool) {
	node := partition.NodeID(report.Node)
	if node == "" || node == m.self {
		return
	}
	m.learn(node, report.View)
	m.mutex.Lock()
	p, known := m.peers[node]
	if !known {
		p = new(peer)
		m.peers[node] = p
	}
	isNews := !known || len(report.Unreachable) > len(p.report.GetUnreachable()) ||
		(slices.ContainsFunc(m.view.Roster.Placements, hasMovesLeft) && countInStep(report) > countInStep(p.report))
	p.report, p.heard = report, time.Now()
	if hasCalled {
		p.called = p.heard
	}
	m.mutex.Unlock()
	if isNews {
		m.announce()
	}
}

// countInStep counts the replicas that are in step with the leaders on a node. When it rises, the next move can begin.
func countInStep(report *record.Report) (count int) {
	for _, replica := range report.GetReplicas() {
		count += group{leader: replica}.count((*record.GroupMember).GetInStep)
	}
	return count
}

// followPeers follows every node of the roster, and every node that has applied to it.
func (m *Membership) followPeers() {
	if err := m.saveProgress(progressInterval); err != nil {
		m.config.Group.Fail(err)
	}
	m.mutex.Lock()
	defer m.mutex.Unlock()
	for _, entry := range m.view.Roster.Nodes {
		if node := partition.NodeID(entry.Id); m.peers[node] == nil && node != m.self {
			m.peers[node] = new(peer)
		}
	}
	for node, p := range m.peers {
		if !p.followed {
			p.followed = true
			m.working.Go(func() { m.follow(node, p) })
			m.working.Go(func() { m.followViaRelay(node, p) })
		}
	}
}

// reportLink is a connection for reports to one node, which is dialled when it is needed.
type reportLink struct {
	m           *Membership
	node, relay partition.NodeID
	connection  net.Conn
}

func (l *reportLink) exchange() (err error) {
	if l.connection == nil {
		l.connection, err = l.m.config.Group.Network.DialVia(l.relay, l.node,
			&record.Greeting{Service: record.Greeting_SERVICE_REPORTS})
		if err != nil {
			return err
		}
	}
	theirs := new(record.Report)
	if err := partition.Exchange(l.connection, l.m.ownReport(), theirs, reportTimeout); err != nil {
		l.hangUp()
		return err
	}
	l.m.hear(theirs, false)
	return nil
}

func (l *reportLink) hangUp() {
	if l.connection != nil {
		_ = l.connection.Close()
		l.connection = nil
	}
}

func (m *Membership) follow(node partition.NodeID, p *peer) {
	link := reportLink{m: m, node: node}
	defer link.hangUp()
	for goOn := true; goOn; {
		news := m.News()
		err := link.exchange()
		goOn = m.noteContact(node, p, err)
		// With an attempt always under way, a paused node answers directly as soon as it does through a relay.
		if isTimeout(err) {
			goOn = goOn && !m.isClosed()
		} else {
			goOn = goOn && m.waitForTick(news)
		}
	}
}

func isTimeout(err error) bool {
	failure, is := errors.AsType[net.Error](err)
	return is && failure.Timeout()
}

// noteContact reports whether the node is still worth following.
func (m *Membership) noteContact(node partition.NodeID, p *peer, err error) bool {
	m.mutex.Lock()
	before, isMember, address := *p, entryIn(m.view.Roster, node) != nil, locationIn(m.view, node).GetAddress()
	p.trouble = err
	if err != nil && p.relay == "" {
		p.reachedSince = time.Time{}
	} else if p.reachedSince.IsZero() {
		p.reachedSince = time.Now()
	}
	forget := !isMember && time.Since(p.heard) > applicantPatience
	if forget {
		delete(m.peers, node)
	}
	m.mutex.Unlock()

	if isTimeout(err) && before.relay == "" {
		m.config.Silent(address)
		if silence := time.Since(before.heard); silence > freshness {
			m.config.Group.Network.NoteSilence(node, silence)
		}
	}
	switch logger := m.config.Group.Logger; {
	case err == nil && before.reachedSince.IsZero():
		m.announce()
		if before.trouble != nil && isMember {
			logger.Info("a node is back", "node", node, "address", address)
		}
	case err != nil && before.trouble == nil:
		m.announce()
		if isMember && !before.report.GetStopping() {
			logger.Warn("a node does not answer", "node", node, "address", address, "error", err)
		}
	}
	return !forget
}
