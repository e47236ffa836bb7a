package workspace

import (
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A workspace keeps a copy of the name of each login that it refers to. Whenever it tells a profile of a change it says
// which name it has, and the profile corrects it. So a name that was looked up just before a rename does not stay.

// The latest so many are erased with the login.
const maxFormerNames = 100

// showsName keeps a login's first and last name from a workspace that has added it unasked, or made it the root.
func (w *workspace) showsName(member *record.Member) bool {
	if member == nil {
		return false
	}
	profile, addedBy := member.Person.ProfileId, member.Audit.GetCreatedById()
	return addedBy == profile || addedBy == 0 || (w.isRoot(profile) && w.PluggedBy == profile)
}

// personName is for a profile.
func (w *workspace) personName() *record.PersonName {
	return nameIn(w.Root.Login, rules.Documents.Get(w.tx, rules.Only))
}

func nameIn(login string, data *structpb.Struct) *record.PersonName {
	shown := func(field string) string { return fields.Shorten(data.GetFields()[field].GetStringValue()) }
	return &record.PersonName{Login: login, FirstName: shown("firstName"), LastName: shown("lastName")}
}

func findPersonName(tx *rules.Tx, _ *record.FindPersonName) (*record.PersonName, error) {
	if w := load(tx); w != nil {
		return w.personName(), nil
	}
	return &record.PersonName{}, nil
}

// heldName returns nil if the workspace holds nothing of a login.
func (w *workspace) heldName(profile uint64, member *record.Member, granted []*v1.Grant) *record.PersonName {
	var logins []string
	if w.isRoot(profile) {
		logins = append(logins, w.Root.Login)
	}
	if member != nil {
		logins = append(logins, member.Person.Login)
	}
	for _, grant := range granted {
		logins = append(logins, grant.GetLogin())
	}
	if len(logins) == 0 {
		return nil
	}
	held := &record.PersonName{FirstName: member.GetFirstName(), LastName: member.GetLastName()}
	if len(slices.Compact(logins)) == 1 {
		held.Login = logins[0]
	}
	return held
}

// correctionOf is for a profile. It returns nil if a workspace has its login's name as it is.
func (w *workspace) correctionOf(update *record.UpdateTie) *record.UpdatePerson {
	if held := update.Held; held != nil && (update.ShowsName || held.Login != w.Root.Login) {
		if name := w.personName(); !proto.Equal(name, held) {
			return &record.UpdatePerson{Name: name}
		}
	}
	return nil
}

func renameProfile(w *workspace, _ rules.WorkspaceID, message *record.RenameProfile) {
	former := rules.FormerNames.Get(w.tx, rules.Only).GetNames()
	former = append(former, &record.FormerName{Hash: rules.HashName(w.Root.Login), Until: w.tx.Timestamp()})
	rules.FormerNames.Put(w.tx, rules.Only, &record.FormerNames{Names: former[max(0, len(former)-maxFormerNames):]})
	w.Workspace.Name, w.NameSerial = message.Login, message.Serial
	w.copyName(w.Root.ProfileId, &record.PersonName{Login: message.Login})
	w.touch("workspace-rename", rules.Details{"name": rules.String(message.Login)})
	w.spreadName()
}

// spreadName tells every workspace that refers to a profile's login.
func (w *workspace) spreadName() {
	if w.status() != destroying {
		w.beginFlow().Namesakes = new(record.Cursor)
		w.advance()
	}
}

func updatePerson(w *workspace, profile rules.WorkspaceID, message *record.UpdatePerson) {
	if w.status() != destroying {
		w.copyName(uint64(profile), message.Name)
	}
	confirmIfAsked(w.tx, profile, message)
}

// copyName leaves audit fields alone, since nobody has changed anything here.
func (w *workspace) copyName(profile uint64, name *record.PersonName) {
	if w.isRoot(profile) && w.Root.Login != name.Login {
		w.Root.Login, w.Workspace.Root = name.Login, name.Login
		w.save()
	}
	to := grantee{aLogin, profile}
	if granted := w.storedGrants(to); slices.ContainsFunc(granted,
		func(grant *v1.Grant) bool { return grant.GetLogin() != name.Login }) {
		for _, grant := range granted {
			grant.Grantee = &v1.Grant_Login{Login: name.Login}
		}
		w.storeGrants(to, granted)
	}
	member := rules.Members.Get(w.tx, rules.Number(profile))
	if member == nil {
		return
	}
	if w.showsName(member) {
		member.FirstName, member.LastName = name.FirstName, name.LastName
	}
	if member.Person.Login != name.Login {
		member.Person.Login = name.Login
		w.tx.Record("member-rename", personDetails(member.Person))
	}
	rules.Members.Put(w.tx, rules.Number(profile), member)
}

func awaitRename(*rules.Tx, *record.AwaitRename) (*record.Allowed, error) {
	return &record.Allowed{}, nil
}

func renameHasSpread(tx *rules.Tx, request *record.AwaitRename, first *record.Allowed) (*record.Allowed, bool, error) {
	w := load(tx)
	return first, w == nil || (w.NameSerial >= request.Serial && w.Flow == nil), nil
}
