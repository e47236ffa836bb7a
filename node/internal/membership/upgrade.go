package membership

import (
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/internal/buildinfo"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// The cluster's format is raised in two steps. First the roster announces it, and each node marks its data directory as
// it hears of that, so that no earlier build opens the directory again. Only when all have done so does any write it.

// Format returns the format that the cluster writes. Another node may already know a later one.
func (m *Membership) Format() record.Format { return m.Roster().ClusterFormat() }

// describeBuild adds to this node's report what it runs.
func (m *Membership) describeBuild(report *record.Report) {
	report.NewestFormat, report.HoldsUpgrade = uint32(m.config.Credentials.NewestFormat), m.config.HoldsUpgrade
	report.Build, report.ApiAddress = buildinfo.Version(), m.config.APIAddress
}

// LastReport returns what a node has last said of itself, or nil. It must not be changed.
func (m *Membership) LastReport(node partition.NodeID) *record.Report {
	if node == m.self {
		return m.ownReport()
	}
	m.mutex.RLock()
	defer m.mutex.RUnlock()
	if p := m.peers[node]; p != nil {
		return p.report
	}
	return nil
}

// healthyReport is LastReport for a node that answers, and else nil.
func (m *Membership) healthyReport(node partition.NodeID) *record.Report {
	if !m.IsHealthy(node) {
		return nil
	}
	return m.LastReport(node)
}

// raiseFormat takes the next step of an upgrade, if every node of the roster has just said that it is ready for that.
func raiseFormat(roster *record.Roster, reportOf func(partition.NodeID) *record.Report) {
	if roster.ClusterFormat() >= record.NewestFormat {
		return
	}
	common, marked := record.NewestFormat, roster.DirectoryFormat()
	for _, node := range roster.Nodes {
		report := reportOf(partition.NodeID(node.Id))
		if report == nil || report.HoldsUpgrade || report.Stopping {
			return
		}
		common = min(common, record.FormatIn(report.NewestFormat))
		marked = min(marked, report.View.GetRoster().DirectoryFormat())
	}
	switch {
	case common > roster.DirectoryFormat():
		roster.NextFormat = uint32(common)
	case min(common, marked) > roster.ClusterFormat():
		roster.Format, roster.FormatRaisedAt = uint32(min(common, marked)), timestamppb.Now()
	}
}

// IsUpgradingAlone reports whether this is the only node, and is about to raise its cluster's format.
func (m *Membership) IsUpgradingAlone() bool {
	return len(m.Roster().Nodes) == 1 && !m.config.HoldsUpgrade && m.Format() < m.config.Credentials.NewestFormat
}
