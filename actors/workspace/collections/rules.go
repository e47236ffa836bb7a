package collections

import (
	"fmt"
	"slices"

	"github.com/tenantry/tenantry/actors/query"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// rule is one way in which a caller may read or write an item.
type rule struct {
	level      access.Level
	permission string
	callerIn   query.Field
	where      query.Filter
}

func prepareRules(declared []*v1.Rule) ([]rule, error) {
	all := make([]rule, len(declared))
	for i, each := range declared {
		where, err := query.ParseFilter("where", each.Where)
		if err != nil {
			return nil, err
		}
		all[i] = rule{access.Viewer, each.Permission, query.Field(each.CallerIn), where}
		if each.Level != nil {
			all[i].level = access.Level(*each.Level)
		}
	}
	return all, nil
}

// Caller is one who has been admitted to a workspace's items.
type Caller struct {
	Tx *rules.Tx
	access.Rights
}

// Admit refuses only a stranger. What a caller may do depends on the collection and the item.
func Admit(tx *rules.Tx, isChange bool) (*Caller, error) {
	rights, err := access.EnterQuickly(tx, isChange)
	if err != nil {
		return nil, err
	}
	return &Caller{tx, rights}, CheckCurrent(tx)
}

// CallerIn is like [Admit], for a caller whom the workspace has let in.
func CallerIn(w *access.Workspace) (*Caller, error) {
	return &Caller{w.Tx, w.CallerRights()}, CheckCurrent(w.Tx)
}

// IsBound reports whether some rule of the workspace may apply to the caller.
func (c *Caller) IsBound() bool {
	return c.Level < access.Administrator && rules.Catalogs.Get(c.Tx, rules.Only).GetHasRules()
}

// scope is the items that a caller may read or write: those for which one of its filters holds.
type scope struct {
	filters []query.Filter
	// name is the same for callers who have the same scope by the same rules.
	name string
}

var (
	everything = scope{[]query.Filter{nil}, "all"}
	nothing    = scope{nil, "none"}
)

func (s scope) isAll() bool { return s.name == everything.name }

func (s scope) holds(item *v1.Item) bool {
	return slices.ContainsFunc(s.filters, func(filter query.Filter) bool { return filter.Holds(item) })
}

// scopeBy returns what some rules give the caller. Without rules, a level gives everything.
func (c *Caller) scopeBy(alternatives []rule, usual access.Level) scope {
	if c.Level == access.Administrator || (len(alternatives) == 0 && c.Level >= usual) {
		return everything
	}
	found, profile := nothing, c.Tx.Caller.Person.GetProfileId()
	for i, r := range alternatives {
		switch {
		case c.Level < r.level || (r.permission != "" && !c.Holds(c.Tx.Facts.GetPolicy(), r.permission)):
		case r.callerIn == "" && len(r.where) == 0:
			return everything
		case r.callerIn == "":
			found = scope{append(found.filters, r.where), fmt.Sprint(found.name, " ", i)}
		case profile != 0: // An API key has none.
			for _, own := range query.NamingCaller(r.callerIn, profile) {
				found.filters = append(found.filters, slices.Concat(own, r.where))
			}
			found.name = fmt.Sprint(found.name, " ", i, ":", profile)
		}
	}
	return found
}

func (c *Caller) readable(in *Collection) scope { return c.scopeBy(in.read, access.Viewer) }

// MayRead reports whether an item exists for the caller.
func (c *Caller) MayRead(item *v1.Item) bool {
	return c.Level == access.Administrator || c.readable(Named(c.Tx, item.Collection)).holds(item)
}

// CheckLevel refuses a caller who lacks the usual level for a deed, unless a rule may allow it. The collection is empty
// if the request names none. It looks at no item, so that the refusal tells of none.
func (c *Caller) CheckLevel(collection string, usual access.Level) error {
	if c.Level >= usual || (collection == "" && c.IsBound()) {
		return nil
	}
	if in := Named(c.Tx, collection); len(in.read) > 0 || (usual > access.Viewer && len(in.write) > 0) {
		return nil
	}
	return access.ErrLevel(usual, c.Level)
}

// CheckMayWrite refuses an item, as it was or as it will be, that the caller may not write.
func (c *Caller) CheckMayWrite(item *v1.Item, usual access.Level) error {
	if c.Level == access.Administrator {
		return nil
	}
	switch alternatives := Named(c.Tx, item.Collection).write; {
	case len(alternatives) == 0 && c.Level < usual:
		return access.ErrLevel(usual, c.Level)
	case c.IsGuest:
		return reason.LevelTooLow.Errorf("a guest cannot change items: ask an administrator of the workspace")
	case !c.scopeBy(alternatives, usual).holds(item):
		return reason.LevelTooLow.Errorf("no write rule of the collection %q allows you this item, both as it was "+
			"and as it would be: change it otherwise, or ask an administrator of the workspace", item.Collection)
	}
	return nil
}

// ScopeName returns what is the same for all callers who may read the same of a collection, or "" if that is refused.
func (c *Caller) ScopeName(collection string) string {
	if c.CheckLevel(collection, access.Viewer) != nil {
		return ""
	}
	return c.readable(Named(c.Tx, collection)).name
}

// MayReadAllOf reports whether a collection hides nothing from the caller.
func (c *Caller) MayReadAllOf(collection string) bool {
	return c.readable(Named(c.Tx, collection)).isAll()
}
