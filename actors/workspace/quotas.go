package workspace

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// quota is the name of one, as an app's definition spells it. A caller brings the limits along, and System brings none.
type quota string

const (
	workspacesPerLogin  quota = "workspacesPerLogin"
	membersPerWorkspace quota = "membersPerWorkspace"
	itemsPerWorkspace   quota = "itemsPerWorkspace"
	invitesPerDay       quota = "invitesPerDay"
)

func (q quota) exceeded(limit uint32) error {
	return reason.QuotaExceeded.Errorf(
		"the app's quota %s, which is %d, has been reached: ask its operator to raise it", q, limit)
}

// checkRoom refuses one more record in a table that has reached a quota.
func checkRoom[M proto.Message](tx *rules.Tx, table rules.Table[M], name quota, limit uint32) error {
	if limit == 0 {
		return nil
	}
	table.KeepSize(tx, limit)
	if table.Holds(tx, limit) {
		return name.exceeded(limit)
	}
	return nil
}

// mayCreateWorkspace cannot see creations that are under way. The profile turns those away when it hears of them.
func mayCreateWorkspace(w *workspace, _ *record.MayCreateWorkspace) (*record.Allowed, error) {
	if limit := w.tx.Caller.Quotas.GetWorkspacesPerLogin(); rules.RootedWorkspaces.Holds(w.tx, limit) {
		return nil, workspacesPerLogin.exceeded(limit)
	}
	return &record.Allowed{}, nil
}

func countInvite(w *workspace, request *record.CountInvite) (*record.Allowed, error) {
	counters, today := w.tx.Counters(), uint32(w.tx.Now.Unix()/int64(24*time.Hour/time.Second))
	if counters.InviteDay != today {
		counters.InviteDay, counters.InvitesThatDay = today, 0
	}
	switch limit := w.tx.Caller.Quotas.GetInvitesPerDay(); {
	case request.Undo:
		counters.InvitesThatDay = max(counters.InvitesThatDay, 1) - 1
	case counters.InvitesThatDay >= limit:
		return nil, invitesPerDay.exceeded(limit)
	default:
		counters.InvitesThatDay++
	}
	return &record.Allowed{}, nil
}
