package workspace

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// requirement is what a call asks of its caller and its workspace.
type requirement struct {
	level level
	// zoneToo lets the call into a zone, where the level counts that the caller has on the system ACL.
	zoneToo bool
}

var toManage = requirement{level: safeAdministrator, zoneToo: true}

var (
	errNotActive = reason.WorkspaceNotActive.Errorf("workspace status is not active")
	errZone      = reason.NotAWorkspace.Errorf("this is a zone, which has no ACL and no Administrators: plug it first")
)

func errLevel(needed, held level) error {
	return reason.LevelTooLow.Errorf("this needs level %d and you have %d: ask an administrator of the workspace",
		needed, held)
}

func errPlatformLevel(deed string) error {
	return reason.LevelTooLow.Errorf("%s needs level %d on the system ACL: ask a platform administrator",
		deed, safeAdministrator)
}

// enter lets a caller in who meets the requirement.
func enter(tx *rules.Tx, needed requirement) (*workspace, error) {
	w := load(tx)
	if w == nil {
		return nil, rules.ErrNoWorkspace
	}
	return w, w.admit(tx.Caller, needed)
}

// admit checks in the order that keeps a stranger from learning anything.
func (w *workspace) admit(caller *record.Caller, needed requirement) error {
	held, known := w.callerAccess(caller)
	switch {
	case !known && caller.ApiKey.GetWorkspaceId() == uint64(w.tx.Self):
		return rules.ErrAPIKey
	case !known:
		return rules.ErrNoWorkspace
	case w.status() != active && !caller.IsSystem:
		return errNotActive
	case w.isZone() && !needed.zoneToo:
		return errZone
	case held < needed.level && w.isZone():
		return errPlatformLevel("in a zone, this")
	case held < needed.level:
		return errLevel(needed.level, held)
	}
	return nil
}

func (w *workspace) beginChange() error {
	if !w.isInitialized() {
		return errNotActive
	}
	w.removeExpiredGuests()
	return nil
}

// callerAccess returns what a caller may do while the workspace is active. Known is false for a stranger.
func (w *workspace) callerAccess(caller *record.Caller) (held level, known bool) {
	switch {
	case caller.IsSystem:
		return administrator, true
	case caller.App != w.Workspace.App:
		return 0, false
	case caller.ApiKey != nil && caller.ApiKey.WorkspaceId != uint64(w.tx.Self):
		return 0, false
	case caller.ApiKey != nil:
		stored := w.apiKey(caller.ApiKey.Id)
		return level(stored.GetKey().GetLevel()), stored != nil
	case !w.isZone():
		held = w.levelOf(caller.Person.ProfileId)
		return held, held > 0
	case level(caller.Platform.GetLevel()) >= safeAdministrator:
		return level(caller.Platform.Level), true
	}
	return 0, w.member(caller.Person.ProfileId) != nil
}

func (w *workspace) callerLevel() level {
	held, _ := w.callerAccess(w.tx.Caller)
	return held
}

func (w *workspace) callerOnPlatform() level {
	if w.tx.Caller.IsSystem {
		return administrator
	}
	return level(w.tx.Caller.Platform.GetLevel())
}

// appointmentOf returns 0 for a login that is not known to be a platform administrator.
func (w *workspace) appointmentOf(profile uint64) uint64 {
	switch {
	case w.isPlatform(): // It knows its own administrators better than any cache.
		return rules.GroupMembers.Get(w.tx, rules.Number(w.Acl)+rules.Number(profile)).GetId()
	case profile == futureAdmin:
		return 1
	case profile == w.acting.GetPerson().GetProfileId():
		return w.acting.GetPlatform().GetAppointment()
	}
	return w.appointments[profile]
}

// withAppointment returns the workspace as it would evaluate a login with an appointment, or with none.
func (w *workspace) withAppointment(profile, appointment uint64) *workspace {
	return &workspace{
		tx: w.tx, Head: w.Head, appointments: map[uint64]uint64{profile: appointment},
		summaries: w.rememberSummaries(), permissions: w.permissions,
	}
}

// named returns the login that the request names, as the service has looked it up.
func (w *workspace) named(login string) (*record.Person, error) {
	return w.tx.Facts.GetLogin(), rules.CheckReady(w.tx.Facts.GetLogin(), login)
}

// checkVerified refuses to give anything to the login that the service has looked up, if that has to verify its address
// first.
func (w *workspace) checkVerified(person *record.Person) error {
	if w.tx.Facts.GetUnverified() {
		return rules.ErrUnverified(person.GetLogin())
	}
	return nil
}
