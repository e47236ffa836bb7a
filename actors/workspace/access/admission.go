package access

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Requirement is what a call asks of its caller and its workspace.
type Requirement struct {
	Level Level
	// ZoneToo lets the call into a zone, where the level counts that the caller has on the system ACL.
	ZoneToo bool
}

// ToManage is what managing members, groups and children requires.
var ToManage = Requirement{Level: SafeAdministrator, ZoneToo: true}

// The refusals for a workspace that cannot take a call as it is.
var (
	ErrNotActive = reason.WorkspaceNotActive.Errorf("workspace status is not active")
	ErrZone      = reason.NotAWorkspace.Errorf("this is a zone, which has no ACL and no Administrators: plug it first")
)

const parentIsNotActive = "the workspace is a part of one that is not active"

var errParentNotActive = reason.WorkspaceNotActive.Errorf(parentIsNotActive)

// ErrLevel is the refusal for a caller whose level is too low.
func ErrLevel(needed, held Level) error {
	return reason.LevelTooLow.Errorf("this needs level %d and you have %d: ask an administrator of the workspace",
		needed, held)
}

// ErrPlatformLevel is the refusal for a caller whose level on the system ACL is too low.
func ErrPlatformLevel(deed string) error {
	return reason.LevelTooLow.Errorf("%s needs level %d on the system ACL: ask a platform administrator",
		deed, SafeAdministrator)
}

// Enter lets a caller in who meets the requirement.
func Enter(tx *rules.Tx, needed Requirement) (*Workspace, error) {
	w := Load(tx)
	if w == nil {
		return nil, rules.ErrNoWorkspace
	}
	return w, w.Admit(tx.Caller, needed)
}

// Admit checks in the order that keeps a stranger from learning anything.
func (w *Workspace) Admit(caller *record.Caller, needed Requirement) error {
	held, known := w.callerAccess(caller)
	var unusable error
	if known {
		unusable = w.checkUsable(caller)
	}
	switch {
	case w.Tx.Failure() != nil: // It has lacked something, so no command must run.
		return w.Tx.Failure()
	case !known && caller.ApiKey.GetWorkspaceId() == uint64(w.Tx.Self):
		return rules.ErrAPIKey
	case !known:
		return rules.ErrNoWorkspace
	case unusable != nil:
		return unusable
	case w.IsZone() && !needed.ZoneToo:
		return ErrZone
	case held < needed.Level && w.IsZone():
		return ErrPlatformLevel("in a zone, this")
	case held < needed.Level:
		return ErrLevel(needed.Level, held)
	}
	return nil
}

// BeginChange refuses a workspace that is not set up or is being destroyed, and removes guests who have expired.
func (w *Workspace) BeginChange() error {
	if !w.IsInitialized() {
		return ErrNotActive
	}
	w.RemoveExpiredGuests()
	return nil
}

// callerAccess returns what a caller may do while the workspace is active. Known is false for a stranger.
func (w *Workspace) callerAccess(caller *record.Caller) (held Level, known bool) {
	switch {
	case caller.IsSystem:
		return Administrator, true
	case caller.App != w.Workspace.App:
		return 0, false
	case caller.ApiKey != nil && caller.ApiKey.WorkspaceId != uint64(w.Tx.Self):
		return 0, false
	case caller.ApiKey != nil:
		stored := w.apiKey(caller.ApiKey.Id)
		return Level(stored.GetKey().GetLevel()), stored != nil
	case !w.IsZone():
		held = w.levelOf(caller.Person.ProfileId)
		return held, held > 0 || w.awaitsParent(caller.Person.ProfileId)
	case Level(caller.Platform.GetLevel()) >= SafeAdministrator:
		return Level(caller.Platform.Level), true
	}
	return 0, w.Member(caller.Person.ProfileId) != nil
}

// CallerLevel returns what the caller may do while the workspace is active.
func (w *Workspace) CallerLevel() Level {
	held, _ := w.callerAccess(w.Tx.Caller)
	return held
}

// CallerOnPlatform returns the caller's level on the system ACL.
func (w *Workspace) CallerOnPlatform() Level {
	if w.Tx.Caller.IsSystem {
		return Administrator
	}
	return Level(w.Tx.Caller.Platform.GetLevel())
}

// AdminEpochOf returns a platform administrator's epoch, or 0 for a login that is not known to be one.
func (w *Workspace) AdminEpochOf(profile uint64) uint64 {
	switch {
	case w.IsPlatform(): // It knows its own administrators better than any cache.
		return rules.GroupMembers.Get(w.Tx, rules.Number(w.Acl)+rules.Number(profile)).GetId()
	case profile == futureAdmin:
		return 1
	case profile == w.acting.GetPerson().GetProfileId():
		return w.acting.GetPlatform().GetAppointment()
	}
	return w.adminEpochs[profile]
}

// WithAdminEpoch returns the workspace as it would evaluate a login that is a platform administrator in an epoch.
// Epoch 0 is for a login that is none.
func (w *Workspace) WithAdminEpoch(profile, adminEpoch uint64) *Workspace {
	return &Workspace{
		View: w.View, adminEpochs: map[uint64]uint64{profile: adminEpoch},
		summaries: w.rememberSummaries(), permissions: w.permissions, outlook: w.outlook,
	}
}

// Named returns the login that the request names, as the service has looked it up.
func (w *Workspace) Named(login string) (*record.Person, error) {
	return w.Tx.Facts.GetLogin(), rules.CheckReady(w.Tx.Facts.GetLogin(), login)
}

// CheckVerified refuses to give anything to the login that the service has looked up, if that has to verify its address
// first.
func (w *Workspace) CheckVerified(person *record.Person) error {
	if w.Tx.Facts.GetUnverified() {
		return rules.ErrUnverified(person.GetLogin())
	}
	return nil
}
