package membership

import (
	"context"
	"slices"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// The console is needed most when there is no quorum. So its ended sessions are part of the view, which each node keeps
// on disk and tells every other, and not of a Raft group.

// An ended session is remembered this long after its expiry, in case a clock is set back.
const expiryMargin = time.Hour

func hasEnded(view *record.View, session string) bool {
	isIt := func(ended *record.EndedConsoleSession) bool { return ended.Id == session }
	return slices.ContainsFunc(view.GetEndedConsoleSessions(), isIt)
}

// mergeEndedSessions returns those of both views that must still be remembered, and whether that changes the first's.
func mergeEndedSessions(known, heard *record.View, now time.Time) (all []*record.EndedConsoleSession, hasChanged bool) {
	isOver := func(ended *record.EndedConsoleSession) bool { return now.Sub(ended.ExpiresAt.AsTime()) > expiryMargin }
	all = slices.DeleteFunc(slices.Clone(known.EndedConsoleSessions), isOver)
	hasChanged = len(all) < len(known.EndedConsoleSessions)
	remembered := map[string]bool{}
	for _, ended := range all {
		remembered[ended.Id] = true
	}
	for _, ended := range heard.GetEndedConsoleSessions() {
		if !remembered[ended.Id] && !isOver(ended) {
			all, hasChanged = append(all, ended), true
		}
	}
	return all, hasChanged
}

// HasConsoleSessionEnded reports whether this node has heard that somebody has signed out of it.
func (m *Membership) HasConsoleSessionEnded(id string) bool { return hasEnded(m.current(), id) }

// EndConsoleSession stores the end of a session, and waits until the nodes that are up have stored it too, or the
// context ends. It returns the nodes that have not confirmed it. They learn it from the first node that they reach.
func (m *Membership) EndConsoleSession(
	ctx context.Context, session *record.EndedConsoleSession,
) (unconfirmed []partition.NodeID, err error) {
	if err := m.adopt(&record.View{EndedConsoleSessions: []*record.EndedConsoleSession{session}}); err != nil {
		return nil, err
	}
	_ = m.Await(ctx, func() bool { // If the wait is cut short, the result says so.
		var mayAnyConfirm bool
		unconfirmed, mayAnyConfirm = m.unawareOf(session.Id)
		return !mayAnyConfirm
	})
	return unconfirmed, nil
}

// unawareOf returns the other nodes whose last report lacks the end of a console session.
// One that is down, or whose build has only format 2, is not going to confirm it.
func (m *Membership) unawareOf(session string) (nodes []partition.NodeID, mayAnyConfirm bool) {
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	for _, entry := range m.view.Roster.Nodes {
		node := partition.NodeID(entry.Id)
		if p := m.peers[node]; node != m.self && (p == nil || !hasEnded(p.report.GetView(), session)) {
			mayConfirm := record.FormatIn(p.freshReport().GetNewestFormat()) >= record.Format3
			nodes, mayAnyConfirm = append(nodes, node), mayAnyConfirm || mayConfirm
		}
	}
	return nodes, mayAnyConfirm
}
