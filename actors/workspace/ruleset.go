// Package workspace is the rules of platform, profile and child workspaces, a file for each topic.
//
// It is not API.
package workspace

import (
	"fmt"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// RuleSet returns the rules of a node that has no commands.
var RuleSet = sync.OnceValue(func() *rules.RuleSet { return NewRuleSet(Commands{}) })

// NewRuleSet returns the rules. They keep nothing in memory, so all activations share them.
func NewRuleSet(commands Commands) *rules.RuleSet {
	set := rules.NewRuleSet(func(tx *rules.Tx) error {
		return fmt.Errorf("workspace %d has no rule for this call", tx.Self)
	})
	addLifeCycle(set)
	addAccess(set)
	addContent(set)
	addMessages(set)
	addCommands(set, commands)
	return set
}

func addCommands(set *rules.RuleSet, commands Commands) {
	reads(set, requirement{}, commands.execute)
	receives(set, commands.takeCommand, refuseCommandWhenGone)
	receives(set, commands.fireTimer, ignore)
	receives(set, commands.resumeParked, ignore)
}

func addLifeCycle(set *rules.RuleSet) {
	reads(set, requirement{level: viewer, zoneToo: true}, getWorkspace)
	changes(set, toManage, updateWorkspace)
	changes(set, requirement{level: administrator, zoneToo: true}, deactivateWorkspace)
	rules.Await(set, deactivationEnded)
	reads(set, requirement{level: administrator, zoneToo: true}, reactivateWorkspace)
	rules.Await(set, reactivationEnded)
	reads(set, requirement{level: administrator}, regenerateWorkspace)
	rules.Await(set, regenerationEnded)
	rules.Answer(set, destroyWorkspace)
	rules.Await(set, destructionEnded)
	rules.Answer(set, inspect)
	rules.Answer(set, describeFlow)
	rules.Answer(set, findSummary)
	rules.Answer(set, startHandover)
	rules.Await(set, handoverEnded)
	rules.Answer(set, findPersonName)
	rules.Answer(set, awaitRename)
	rules.Await(set, renameHasSpread)

	reads(set, requirement{level: viewer}, mayCreateWorkspace)
	rules.Answer(set, createChild)
	rules.Await(set, createdChildSettled)
	reads(set, requirement{level: viewer, zoneToo: true}, getChild)
	rules.Await(set, foundChildSettled)
	reads(set, requirement{level: viewer, zoneToo: true}, listChildren)

	rules.Answer(set, createZone)
	rules.Await(set, createdZoneSettled)
	rules.Answer(set, plugWorkspace)
	rules.Await(set, plugEnded)
	changes(set, requirement{zoneToo: true}, unplugWorkspace)
}

func addAccess(set *rules.RuleSet) {
	changes(set, toManage, addMember)
	changes(set, toManage, updateMember)
	changes(set, toManage, removeMember)
	rules.Await(set, memberRemovalEnded)
	changes(set, requirement{level: administrator, zoneToo: true}, startRemoval)
	rules.Await(set, removalEnded)
	changes(set, requirement{zoneToo: true}, leaveWorkspace)
	reads(set, requirement{level: viewer, zoneToo: true}, listMembers)
	reads(set, toManage, mayEnrol)

	changes(set, toManage, createGroup)
	changes(set, toManage, deleteGroup)
	changes(set, toManage, setGroupPermissions)
	changes(set, toManage, addGroupMember)
	changes(set, toManage, removeGroupMember)
	reads(set, requirement{level: viewer, zoneToo: true}, listGroups)

	changes(set, requirement{level: safeAdministrator}, setGrant)
	changes(set, requirement{level: safeAdministrator}, removeGrant)
	reads(set, requirement{level: safeAdministrator}, listGrants)
	rules.Answer(set, checkAccess)
	rules.Answer(set, findPlatformLevel)
	rules.Answer(set, findPlatformAdmins)
	rules.Answer(set, findSystemACL)

	changes(set, requirement{level: safeAdministrator}, createAPIKey)
	changes(set, requirement{level: safeAdministrator}, revokeAPIKey)
	reads(set, requirement{level: safeAdministrator}, listAPIKeys)
	rules.Answer(set, checkAPIKey)

	changes(set, requirement{level: safeAdministrator}, createInvite)
	changes(set, requirement{level: safeAdministrator}, cancelInvite)
	reads(set, requirement{level: safeAdministrator}, listInvites)
	reads(set, requirement{level: safeAdministrator}, getInvite)
	rules.Answer(set, findInvite)
	rules.Answer(set, previewInvite)
	rules.Answer(set, mayJoin)
	rules.Answer(set, declineWithCode)
	rules.Answer(set, acceptInvite)
	rules.Answer(set, declineInvite)
	rules.Answer(set, findInviter)
	rules.Answer(set, checkMail)
	rules.Answer(set, reportMail)
	reads(set, requirement{level: viewer}, countInvite)

	reads(set, requirement{level: viewer, zoneToo: true}, listJoined)
	changes(set, requirement{level: viewer, zoneToo: true}, setPreference)
	reads(set, requirement{level: viewer, zoneToo: true}, findPreference)
	reads(set, requirement{level: viewer}, mayPrefer)
	reads(set, requirement{level: viewer}, dropVoidPreference)
}

func addContent(set *rules.RuleSet) {
	storeItemAnswersInOrder(set)
	onItems(set, contributor, createItem)
	onItems(set, viewer, getItem)
	onItems(set, editor, updateItem)
	onItems(set, editor, deleteItem)
	onItems(set, viewer, listItems)
	changes(set, requirement{}, changeItems)
	reads(set, toManage, listEvents)
	reads(set, toManage, awaitEvents)
	rules.Await(set, eventsHaveCome)
}

// addMessages says what becomes of each message, in a workspace and at its tombstone.
func addMessages(set *rules.RuleSet) {
	rules.Receive(set, initialize)
	rules.Receive(set, eraseName)
	receives(set, confirm, confirmAtTombstone)
	receives(set, settleChild, ignore)
	receives(set, setChildActive, ignore)
	receives(set, removeChild, confirmRemoved)
	receives(set, closeWithParent, confirmClosed)
	receives(set, updateBackReference, refuseBackReference)
	receives(set, forgetLogin, confirmIfAsked)
	receives(set, enrol, ignore)
	receives(set, prefer, refusePreference)
	receives(set, unprefer, ignore)
	receives(set, resetPreference, confirmIfAsked)
	receives(set, resumeBackgroundTask, ignore)
	receives(set, renameProfile, ignore)
	receives(set, reclaimProfile, ignore)
	receives(set, updatePerson, confirmIfAsked)
	receives(set, renameChild, refuseChildName)
	receives(set, considerRoot, refuseRoot)
	receives(set, decideHandover, ignore)
	rules.Receive(set, takeRemoval)
	rules.Receive(set, reindex)
}

// reads adds a rule for callers who meet a requirement. System passes in every status.
func reads[Request, Response proto.Message](
	set *rules.RuleSet, needed requirement, rule func(*workspace, Request) (Response, error),
) {
	rules.Answer(set, func(tx *rules.Tx, request Request) (none Response, err error) {
		w, err := enter(tx, needed)
		if err != nil {
			return none, err
		}
		return rule(w, request)
	})
}

// changes is like reads, for a rule that needs a workspace which is set up and is not being erased.
func changes[Request, Response proto.Message](
	set *rules.RuleSet, needed requirement, rule func(*workspace, Request) (Response, error),
) {
	reads(set, needed, func(w *workspace, request Request) (none Response, err error) {
		if err := w.beginChange(); err != nil {
			return none, err
		}
		return rule(w, request)
	})
}

// onItems is like reads for a viewer's rule, and like changes for any other. Most calls are these, so a cached level
// lets the caller straight in.
func onItems[Request, Response proto.Message](
	set *rules.RuleSet, needed level, rule func(*rules.Tx, Request) (Response, error),
) {
	rules.Answer(set, func(tx *rules.Tx, request Request) (none Response, err error) {
		if cached, holds := tx.CachedLevel(tx.CallerKey()); !holds || level(cached.Level) < needed {
			w, err := enter(tx, requirement{level: needed})
			if err == nil && needed > viewer {
				err = w.beginChange()
			}
			if err != nil {
				return none, err
			}
			w.cacheLevel()
		}
		return rule(tx, request)
	})
}

// receives adds the rules for a message: one for a workspace, and one for when it has been destroyed.
func receives[Message proto.Message](set *rules.RuleSet,
	rule func(*workspace, rules.WorkspaceID, Message), whenGone func(*rules.Tx, rules.WorkspaceID, Message),
) {
	rules.Receive(set, func(tx *rules.Tx, sender rules.WorkspaceID, message Message) {
		if w := load(tx); w != nil {
			rule(w, sender, message)
		} else {
			whenGone(tx, sender, message)
		}
	})
}

func ignore[Message proto.Message](*rules.Tx, rules.WorkspaceID, Message) {}

func confirmIfAsked[Message interface{ GetConfirm() bool }](tx *rules.Tx, sender rules.WorkspaceID, message Message) {
	if message.GetConfirm() {
		tx.Send(sender, &record.Confirm{})
	}
}
