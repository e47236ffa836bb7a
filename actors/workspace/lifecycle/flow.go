// Package lifecycle is how workspaces are created, plugged, renamed, transferred, deactivated and destroyed, and how
// their parents and their members' profiles follow.
//
// It is not API.
package lifecycle

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// flow is a change that takes several messages. A workspace stores one [record.Flow] for all that are under way, in
// which each has its own fields. A call starts a flow by setting those, and then advancing.
type flow struct {
	steps []step
	// end runs when no flow has a step left, whether or not this one was under way. It may be nil.
	end func(w *access.Workspace, ended *record.Flow)
	// progress puts the steps in words, for an operator. It returns nil unless the flow is under way, and may be nil.
	progress func(*access.Workspace) *record.FlowProgress
	// addRules adds the flow's calls and messages. It may be nil.
	addRules func(*rules.RuleSet)
}

// step does nothing unless it is due. If it asks for confirmations, it is taken again once they have come, and no later
// step is taken before that.
type step func(*access.Workspace)

// flows returns all of them, in the order of their steps. So whatever is asked for during a creation starts only after
// the creation's report, and a workspace's records are erased only once everyone has been told.
func flows() []flow {
	return []flow{creation(), renameOrTransfer(), propagation(), deactivation(), destruction()}
}

// advance takes the flows' steps until one waits, or else ends the flows. It saves the head.
func advance(w *access.Workspace) {
	all := flows()
	for _, each := range all {
		for _, take := range each.steps {
			if w.Flow.Awaited == 0 {
				take(w)
			}
		}
	}
	if w.Flow.Awaited > 0 {
		w.Save()
		return
	}
	confirmToParent(w)
	ended := w.Flow
	w.Flow = nil
	w.Save()
	for _, each := range all {
		if each.end != nil {
			each.end(w, ended)
		}
	}
}

func confirm(w *access.Workspace, _ rules.WorkspaceID, _ *record.Confirm) {
	w.Flow.Awaited--
	advance(w)
}

func describeFlow(tx *rules.Tx, _ *record.DescribeFlow) (*record.FlowProgress, error) {
	w := access.Load(tx)
	if w == nil || w.Flow == nil {
		return &record.FlowProgress{}, nil
	}
	for _, each := range flows() {
		if each.progress == nil {
			continue
		}
		if described := each.progress(w); described != nil {
			return described, nil
		}
	}
	return propagationProgress(), nil
}

func progress(name string, current uint32, steps ...string) *record.FlowProgress {
	return &record.FlowProgress{Name: name, Steps: steps, Current: current}
}

// flowEnded returns the descriptor once the flow that a call has begun has ended, or has given way to another.
func flowEnded(tx *rules.Tx, first *v1.WorkspaceDescriptor) (*v1.WorkspaceDescriptor, bool, error) {
	switch w := access.Load(tx); {
	case w == nil:
		return nil, false, rules.ErrNoWorkspace
	case w.Flow != nil && w.Status() == first.Status:
		return nil, false, nil
	default:
		return w.Describe(), true, nil
	}
}
