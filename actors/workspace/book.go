// Package workspace is the rules of platform, profile and child workspaces, a file for each topic.
//
// It is not API.
package workspace

import (
	"fmt"
	"sync"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
)

// Book returns the rules. They keep nothing in memory, so all activations share them.
var Book = sync.OnceValue(func() *rules.Book {
	book := rules.NewBook(func(tx *rules.Tx) error { return fmt.Errorf("workspace %d has no rule for this call", tx.Self) })

	reads(book, viewer, getWorkspace)
	changes(book, safeAdministrator, updateWorkspace)
	changes(book, administrator, deactivateWorkspace)
	rules.Await(book, deactivationEnded)
	rules.Answer(book, inspect)

	changes(book, safeAdministrator, createChild)
	rules.Await(book, createdChildSettled)
	reads(book, viewer, getChild)
	rules.Await(book, foundChildSettled)
	reads(book, viewer, listChildren)
	reads(book, viewer, listJoined)

	changes(book, contributor, createItem)
	reads(book, viewer, getItem)
	changes(book, editor, updateItem)
	changes(book, editor, deleteItem)
	reads(book, viewer, listItems)
	reads(book, safeAdministrator, listEvents)

	rules.Receive(book, initialize)
	receives(book, confirm)
	receives(book, updateJoined)
	receives(book, settleChild)
	receives(book, setChildActive)
	receives(book, deactivateWithParent)
	return book
})

// reads adds a rule for callers who have the level.
func reads[Request, Response proto.Message](book *rules.Book, needed level, rule func(*workspace, Request) (Response, error)) {
	rules.Answer(book, func(tx *rules.Tx, request Request) (none Response, err error) {
		w, err := enter(tx, needed)
		if err != nil {
			return none, err
		}
		return rule(w, request)
	})
}

// changes is like reads, for a rule that needs a workspace which has been initialised.
func changes[Request, Response proto.Message](book *rules.Book, needed level, rule func(*workspace, Request) (Response, error)) {
	reads(book, needed, func(w *workspace, request Request) (none Response, err error) {
		if !w.isInitialized() {
			return none, errNotActive
		}
		return rule(w, request)
	})
}

// receives adds the rule for a message to a workspace that exists.
func receives[Message proto.Message](book *rules.Book, rule func(w *workspace, sender rules.WorkspaceID, message Message)) {
	rules.Receive(book, func(tx *rules.Tx, sender rules.WorkspaceID, message Message) { rule(load(tx), sender, message) })
}
