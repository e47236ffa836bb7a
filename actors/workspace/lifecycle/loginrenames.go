package lifecycle

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/head"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A profile keeps the hashes of so many of its login's latest names, to erase them with the login.
const maxFormerNames = 100

func renameProfile(w *access.Workspace, _ rules.WorkspaceID, message *record.RenameProfile) {
	former := rules.FormerNames.Get(w.Tx, rules.Only).GetNames()
	former = append(former, &record.FormerName{Hash: rules.HashName(w.Root.Login), Until: w.Tx.Timestamp()})
	rules.FormerNames.Put(w.Tx, rules.Only, &record.FormerNames{Names: former[max(0, len(former)-maxFormerNames):]})
	w.Workspace.Name, w.NameSerial = message.Login, message.Serial
	w.CopyName(w.Root.ProfileId, &record.PersonName{Login: message.Login})
	w.Touch("workspace-rename", rules.Details{"name": rules.String(message.Login)})
	spreadName(w)
}

// spreadName tells every workspace that refers to a profile's login.
func spreadName(w *access.Workspace) {
	if w.Status() != head.Destroying {
		w.BeginFlow().Namesakes = new(record.Cursor)
		advance(w)
	}
}

// sendNewName takes a step through the workspaces that hold a copy of the login's name.
func sendNewName(w *access.Workspace, after rules.Key) (next rules.Key) {
	update := &record.UpdatePerson{Name: w.PersonName(), Confirm: true}
	return rules.BackReferences.Walk("").Step(w.Tx, after, func(key rules.Key, _ *record.BackReference) {
		w.Ask(rules.WorkspaceID(key.LastNumber()), update)
	})
}

func awaitRename(*rules.Tx, *record.AwaitRename) (*record.Allowed, error) {
	return &record.Allowed{}, nil
}

func renameHasSpread(tx *rules.Tx, request *record.AwaitRename, first *record.Allowed) (*record.Allowed, bool, error) {
	w := access.Load(tx)
	return first, w == nil || (w.NameSerial >= request.Serial && w.Flow == nil), nil
}
