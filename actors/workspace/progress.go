package workspace

import (
	"cmp"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// describeFlow puts the steps of [workspace.advance] in words, for an operator.
func describeFlow(tx *rules.Tx, _ *record.DescribeFlow) (*record.FlowProgress, error) {
	w := load(tx)
	if w == nil || w.Flow == nil {
		return &record.FlowProgress{}, nil
	}
	switch flow := w.Flow; {
	case flow.ReportDue:
		return CreationProgress(2), nil
	case len(flow.Handovers) > 0 && flow.Handovers[0].Stage == asked:
		return handoverProgress(flow.Handovers[0]), nil
	case w.status() == destroying:
		return w.destructionProgress(), nil
	case w.status() == deactivating:
		return progress("Deactivation", 1, "Close it to callers", "Tell the owner, the members and the children",
			"Become inactive"), nil
	}
	return progress("Spreading a change", 1, "Make the change here", "Tell the workspaces that it concerns"), nil
}

func progress(name string, current uint32, steps ...string) *record.FlowProgress {
	return &record.FlowProgress{Name: name, Steps: steps, Current: current}
}

// CreationProgress returns the steps of a creation. The first two come before the workspace can answer for itself.
func CreationProgress(current uint32) *record.FlowProgress {
	return progress("Creation", current, "Issue an id", "Set the workspace up", "Tell the root's profile",
		"Report to the owner")
}

func handoverProgress(handover *record.Handover) *record.FlowProgress {
	if handover.Root == nil {
		return progress("Rename", 0, "Claim the name in the parent", "Change the name",
			"Tell the registry and the members")
	}
	return progress("Transfer of the root", 0, "Ask the new root's profile", "Change the root",
		"Tell the registry and the former root")
}

func (w *workspace) destructionProgress() *record.FlowProgress {
	flow := w.Flow
	described := progress("Destruction", 1, "Close it to callers", "Tell the members, and destroy the children",
		"Erase its records", "Free its name")
	switch {
	case flow.Erasure == nil:
		described.Current = 3
	case cmp.Or(flow.Members, flow.Grantees, flow.Preferrers, flow.Children, flow.Ties) != nil || flow.NameDue:
	case len(flow.Erasure.After) > 0 || w.isProfile():
		described.Current = 2
	}
	return described
}
