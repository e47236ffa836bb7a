package head

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
)

// quota is the name of one, as an app's definition spells it. A caller brings the limits along, and System brings none.
type quota string

// The quotas that a workspace enforces.
const (
	WorkspacesPerLogin  quota = "workspacesPerLogin"
	MembersPerWorkspace quota = "membersPerWorkspace"
	ItemsPerWorkspace   quota = "itemsPerWorkspace"
	InvitesPerDay       quota = "invitesPerDay"
)

// Exceeded returns the refusal for a call that would go beyond the quota.
func (q quota) Exceeded(limit uint32) error {
	return reason.QuotaExceeded.Errorf(
		"the app's quota %s, which is %d, has been reached: ask its operator to raise it", q, limit)
}

// CheckRoom refuses one more record in a table that has reached a quota.
func CheckRoom[M proto.Message](tx *rules.Tx, table rules.Table[M], name quota, limit uint32) error {
	if limit == 0 {
		return nil
	}
	table.KeepSize(tx, limit)
	if table.Holds(tx, limit) {
		return name.Exceeded(limit)
	}
	return nil
}
