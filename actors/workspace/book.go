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

// Book returns the rules. They keep nothing in memory, so all activations share them.
var Book = sync.OnceValue(func() *rules.Book {
	book := rules.NewBook(func(tx *rules.Tx) error { return fmt.Errorf("workspace %d has no rule for this call", tx.Self) })
	addLifeCycle(book)
	addAccess(book)
	addContent(book)
	addMessages(book)
	return book
})

func addLifeCycle(book *rules.Book) {
	reads(book, need{level: viewer, zoneToo: true}, getWorkspace)
	changes(book, toManage, updateWorkspace)
	changes(book, need{level: administrator, zoneToo: true}, deactivateWorkspace)
	rules.Await(book, deactivationEnded)
	reads(book, need{level: administrator, zoneToo: true}, reactivateWorkspace)
	rules.Await(book, reactivationEnded)
	reads(book, need{level: administrator}, regenerateWorkspace)
	rules.Await(book, regenerationEnded)
	rules.Answer(book, destroyWorkspace)
	rules.Await(book, destructionEnded)
	rules.Answer(book, inspect)

	changes(book, toManage, createChild)
	rules.Await(book, createdChildSettled)
	reads(book, need{level: viewer, zoneToo: true}, getChild)
	rules.Await(book, foundChildSettled)
	reads(book, need{level: viewer, zoneToo: true}, listChildren)

	rules.Answer(book, createZone)
	rules.Await(book, createdZoneSettled)
	rules.Answer(book, plugWorkspace)
	rules.Await(book, plugEnded)
	changes(book, need{zoneToo: true}, unplugWorkspace)
}

func addAccess(book *rules.Book) {
	changes(book, toManage, addMember)
	changes(book, toManage, updateMember)
	changes(book, toManage, removeMember)
	changes(book, need{zoneToo: true}, leaveWorkspace)
	reads(book, need{level: viewer, zoneToo: true}, listMembers)
	reads(book, toManage, mayEnrol)

	changes(book, toManage, createGroup)
	changes(book, toManage, deleteGroup)
	changes(book, toManage, addGroupMember)
	changes(book, toManage, removeGroupMember)
	reads(book, need{level: viewer, zoneToo: true}, listGroups)

	changes(book, need{level: safeAdministrator}, setGrant)
	changes(book, need{level: safeAdministrator}, removeGrant)
	reads(book, need{level: safeAdministrator}, listGrants)
	rules.Answer(book, checkAccess)
	rules.Answer(book, findPlatformStanding)
	rules.Answer(book, findPlatformAdmins)

	changes(book, need{level: safeAdministrator}, createInvite)
	changes(book, need{level: safeAdministrator}, cancelInvite)
	reads(book, need{level: safeAdministrator}, listInvites)
	rules.Answer(book, acceptInvite)
	rules.Answer(book, declineInvite)
	rules.Answer(book, findInviter)

	reads(book, need{level: viewer, zoneToo: true}, listJoined)
	changes(book, need{level: viewer, zoneToo: true}, setPreference)
	reads(book, need{level: viewer, zoneToo: true}, findPreference)
	reads(book, need{level: viewer}, mayPrefer)
	reads(book, need{level: viewer}, dropVoidPreference)
}

func addContent(book *rules.Book) {
	onItems(book, contributor, createItem)
	onItems(book, viewer, getItem)
	onItems(book, editor, updateItem)
	onItems(book, editor, deleteItem)
	onItems(book, viewer, listItems)
	reads(book, toManage, listEvents)
	reads(book, toManage, awaitEvents)
	rules.Await(book, eventsHaveCome)
}

// addMessages says what becomes of each message, in a workspace and at its tombstone.
func addMessages(book *rules.Book) {
	rules.Receive(book, initialize)
	receives(book, confirm, ignore)
	receives(book, settleChild, ignore)
	receives(book, setChildActive, ignore)
	receives(book, removeChild, ignore)
	receives(book, closeWithParent, confirmClosed)
	receives(book, updateTie, refuseTie)
	receives(book, forgetLogin, confirmIfAsked)
	receives(book, enrol, ignore)
	receives(book, prefer, refusePreference)
	receives(book, unprefer, ignore)
	receives(book, resetPreference, confirmIfAsked)
	receives(book, resumeChore, ignore)
}

// reads adds a rule for callers who meet a need. System passes in every status.
func reads[Request, Response proto.Message](book *rules.Book, needed need, rule func(*workspace, Request) (Response, error)) {
	rules.Answer(book, func(tx *rules.Tx, request Request) (none Response, err error) {
		w, err := enter(tx, needed)
		if err != nil {
			return none, err
		}
		return rule(w, request)
	})
}

// changes is like reads, for a rule that needs a workspace which is set up and is not being erased.
func changes[Request, Response proto.Message](book *rules.Book, needed need, rule func(*workspace, Request) (Response, error)) {
	reads(book, needed, func(w *workspace, request Request) (none Response, err error) {
		if err := w.beginChange(); err != nil {
			return none, err
		}
		return rule(w, request)
	})
}

// onItems is like reads for a viewer's rule, and like changes for any other. Most calls are these, so a pass lets its holder straight in.
func onItems[Request, Response proto.Message](book *rules.Book, needed level, rule func(*rules.Tx, Request) (Response, error)) {
	rules.Answer(book, func(tx *rules.Tx, request Request) (none Response, err error) {
		if pass, holds := tx.Pass(); !holds || level(pass.Level) < needed {
			w, err := enter(tx, need{level: needed})
			if err == nil && needed > viewer {
				err = w.beginChange()
			}
			if err != nil {
				return none, err
			}
			w.issuePass()
		}
		return rule(tx, request)
	})
}

// receives adds the rules for a message: one for a workspace, and one for when it has been destroyed.
func receives[Message proto.Message](book *rules.Book,
	rule func(*workspace, rules.WorkspaceID, Message), whenGone func(*rules.Tx, rules.WorkspaceID, Message),
) {
	rules.Receive(book, func(tx *rules.Tx, sender rules.WorkspaceID, message Message) {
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
