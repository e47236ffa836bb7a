package registry

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// One step sends an app's copy to as many registries as fit in this.
const spreadBytes = 256 << 10

// renewCopy stores and spreads the copy of an app that is about to be saved, if that has changed. It returns the copy's
// revision, or 0 if the app needs none.
func renewCopy(tx *rules.Tx, app *v1.App, versions map[string]uint64) uint64 {
	before := rules.AppCopies.Get(tx, rules.Text(app.Name))
	copied, err := rules.CopyOf(app, versions, rules.Programs.Get(tx, rules.Text(app.Name)))
	if err != nil {
		tx.Fail(err)
		return 0
	}
	copied.Revision = before.GetRevision()
	if (before == nil && len(copied.Kinds) == 0 && copied.ProgramVersion == nil) || proto.Equal(before, copied) {
		return copied.Revision
	}
	copied.Revision = app.Revision
	rules.AppCopies.Put(tx, rules.Text(app.Name), copied)
	SpreadCopy(tx, app.Name)
	return copied.Revision
}

// SpreadCopy has an app's registry send its copy to all others.
func SpreadCopy(tx *rules.Tx, app string) { spreadApp(tx, tx.Self, &record.SpreadApp{App: app}) }

// spreadApp sends the copy as it is now, so the last that a registry takes is the latest.
func spreadApp(tx *rules.Tx, _ rules.WorkspaceID, step *record.SpreadApp) {
	copied, sent := rules.AppCopies.Get(tx, rules.Text(step.App)), 0
	for _, other := range tx.Layout.Registries()[step.After:] {
		if sent > spreadBytes {
			tx.Send(tx.Self, step)
			return
		}
		if other != tx.Self {
			tx.Send(other, copied)
			sent += proto.Size(copied)
		}
		step.After = uint64(other)
	}
}

func takeAppCopy(tx *rules.Tx, _ rules.WorkspaceID, copied *record.AppCopy) {
	rules.AppCopies.Put(tx, rules.Text(copied.App), copied)
}

func awaitAppCopy(*rules.Tx, *record.AwaitAppCopy) (*record.Allowed, error) {
	return &record.Allowed{}, nil
}

func appCopyTaken(tx *rules.Tx, request *record.AwaitAppCopy, first *record.Allowed) (*record.Allowed, bool, error) {
	return first, rules.AppCopies.Get(tx, rules.Text(request.App)).GetRevision() >= request.Revision, nil
}
