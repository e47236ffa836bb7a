package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// level is how much a login may do in a workspace, from 0 to 127.
type level int32

const (
	viewer            level = 16
	contributor       level = 32
	editor            level = 64
	safeAdministrator level = 112
	administrator     level = 127
)

var subjects = rules.Table[*v1.Subject]{Tag: rules.TagSubjects} // By profile id.

var errNotActive = reason.WorkspaceNotActive.Errorf("workspace status is not active")

// enter lets a caller in who has the level. The order of the checks keeps a stranger from learning anything.
func enter(tx *rules.Tx, needed level) (*workspace, error) {
	w := load(tx)
	if w == nil {
		return nil, rules.ErrNoWorkspace
	}
	if tx.Caller.IsSystem {
		return w, nil
	}
	held := w.callerLevel()
	switch {
	case held == 0:
		return nil, rules.ErrNoWorkspace
	case w.status() != active:
		return nil, errNotActive
	case held < needed:
		return nil, reason.LevelTooLow.Errorf("this needs level %d and you have %d: ask an administrator of the workspace", needed, held)
	}
	return w, nil
}

func (w *workspace) callerLevel() level {
	if w.tx.Caller.Person.ProfileId == w.Root.GetProfileId() {
		return administrator
	}
	return 0
}
