package rules

import (
	"google.golang.org/protobuf/types/known/timestamppb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Pass is what an active workspace has found a caller to have. It holds until a record that decides access changes.
type Pass struct {
	Level   int32
	Role    v1.Role
	Because string
	// Until, if set, is when time alone may change it.
	Until *timestamppb.Timestamp
}

// holder is all about a caller that a level depends on. A profile id is of one app for good.
type holder struct{ profile, appointment uint64 }

const maxPasses = 64

// Passes spares an actor reading a caller's groups and grants for every call.
type Passes struct{ known map[holder]Pass }

// Heed forgets all passes if a decision's changes could alter one.
func (p *Passes) Heed(changes map[Key]Change) {
	for key := range changes {
		if key.decidesAccess() {
			p.known = nil
			return
		}
	}
}

func (tx *Tx) holder() holder {
	return holder{tx.Caller.Person.GetProfileId(), tx.Caller.Platform.GetAppointment()}
}

// Pass returns the caller's pass, if it has one that holds. It is for the start of a decision.
func (tx *Tx) Pass() (pass Pass, holds bool) {
	if tx.Passes != nil {
		pass, holds = tx.Passes.known[tx.holder()]
	}
	return pass, holds && !tx.HasPassed(pass.Until)
}

// Issue gives the caller a pass, unless the decision has changed something, which may yet be refused.
func (tx *Tx) Issue(pass Pass) {
	if tx.Passes == nil || len(tx.state.Changes) > 0 || tx.failure != nil {
		return
	}
	if tx.Passes.known == nil || len(tx.Passes.known) == maxPasses {
		tx.Passes.known = map[holder]Pass{}
	}
	tx.Passes.known[tx.holder()] = pass
}
