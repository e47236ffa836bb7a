package membership

import (
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

func TestTheFormatIsRaisedInTwoStepsOnceEveryNodeIsReady(t *testing.T) {
	announced := &record.View{Roster: &record.Roster{NextFormat: 3}}
	for name, c := range map[string]struct {
		before, want [2]uint32 // The next format, and the format.
		other        *record.Report
	}{
		"a node is down":            {other: nil},
		"a node runs the old build": {other: &record.Report{}},
		"a node holds the upgrade":  {other: &record.Report{NewestFormat: 3, HoldsUpgrade: true}},
		"a node is stopping":        {other: &record.Report{NewestFormat: 3, Stopping: true}},
		"all run the new build":     {other: &record.Report{NewestFormat: 3}, want: [2]uint32{3, 0}},
		"a node runs a later build": {other: &record.Report{NewestFormat: 9}, want: [2]uint32{3, 0}},
		"a node has not heard of it": {before: [2]uint32{3, 0}, other: &record.Report{NewestFormat: 3},
			want: [2]uint32{3, 0}},
		"a node has just gone back": {before: [2]uint32{3, 0}, other: &record.Report{View: announced},
			want: [2]uint32{3, 0}},
		"all have heard of it": {
			before: [2]uint32{3, 0}, other: &record.Report{NewestFormat: 3, View: announced}, want: [2]uint32{3, 3},
		},
	} {
		nodes := []*record.RosterNode{{Id: "self"}, {Id: "other"}}
		roster := &record.Roster{Nodes: nodes, NextFormat: c.before[0], Format: c.before[1]}
		own := &record.Report{NewestFormat: 3, View: &record.View{Roster: proto.CloneOf(roster)}}
		raiseFormat(roster, func(node partition.NodeID) *record.Report {
			return map[partition.NodeID]*record.Report{"self": own, "other": c.other}[node]
		})
		if got := [2]uint32{roster.NextFormat, roster.Format}; got != c.want {
			t.Errorf("%s: the next format and the format are %v, want %v", name, got, c.want)
		}
	}
}
