package collections

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// CatchUp has a workspace take over its kind's collections as its partition knows them, unless it has those or later
// ones. It is for a command that no call has brought.
func CatchUp(w *access.Workspace) {
	kind := w.Tx.Apps.KindOf(w.Workspace)
	if kind == nil || kind.CollectionsVersion <= rules.Catalogs.Get(w.Tx, rules.Only).GetVersion() {
		return
	}
	declared := new(record.Declarations)
	err := proto.Unmarshal(kind.Collections, declared)
	if err == nil {
		declared.Version = kind.CollectionsVersion
		_, err = takeDeclarations(w, declared)
	}
	if err != nil {
		w.Tx.Fail(err)
	}
}

// Cursor is a command's place in a query. No rule binds a command.
type Cursor struct {
	Request *v1.QueryItemsRequest
	// IsAtEnd says that no match is left.
	IsAtEnd bool
	after   rules.Key
}

func commandIn(tx *rules.Tx) *Caller { return &Caller{tx, access.Rights{Level: access.Administrator}} }

// keepWork returns what undoes a renewal of the budget, with which a command could read without end.
func keepWork(tx *rules.Tx) func() {
	before := tx.Work()
	return func() {
		if tx.Work() < before {
			tx.AddWork(before)
		}
	}
}

// Next returns the next matches, which may be none even before the end, and what tells whether an item that has been
// changed since still meets the conditions.
func (c *Cursor) Next(tx *rules.Tx) (items []*v1.Item, matches func(*v1.Item) bool, err error) {
	defer keepWork(tx)()
	f, err := commandIn(tx).finderFor(c.Request)
	if err != nil {
		return nil, nil, err
	}
	f.after = c.after
	ended, err := f.find(func(item *storedItem) verdict {
		items = append(items, item.decode(tx))
		if len(items) == int(c.Request.PageSize) {
			return takenLast
		}
		return taken
	})
	c.after, c.IsAtEnd = f.after, ended == exhausted
	return items, f.Where.Holds, err
}

// CountForCommand returns how many items match.
func CountForCommand(tx *rules.Tx, request *v1.CountItemsRequest) (uint64, error) {
	defer keepWork(tx)()
	counted, _, ended, err := commandIn(tx).count(request)
	if err == nil && ended != exhausted {
		err = reason.TooLarge.Errorf("a command cannot count so many items of the collection %q: "+
			"declare an index for the conditions, narrow them, or keep a count in an item", request.Collection)
	}
	return counted.GetCount(), err
}
