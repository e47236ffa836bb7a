package content

import (
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// findScopes refuses nothing. A query that would be refused gets no scope, and so a run of its own that says why.
func findScopes(tx *rules.Tx, request *record.FindScopes) (*record.Scopes, error) {
	found := &record.Scopes{Scopes: make([][]byte, len(request.Queries)), Until: access.NextChange(tx)}
	caller, refusal := collections.Admit(tx, false)
	for i, wanted := range request.Queries {
		switch {
		case refusal != nil:
		case wanted.GetItems() != nil:
			found.Scopes[i] = []byte(caller.ScopeName(wanted.GetItems().Collection))
		case wanted.GetCount() != nil:
			found.Scopes[i] = []byte(caller.ScopeName(wanted.GetCount().Collection))
		case wanted.Query == nil && caller.Level >= access.ToManage.Level:
			found.Scopes[i] = []byte("events")
		}
	}
	return found, nil
}

// runLiveQuery leaves the revision out, which changes when the result does not.
func (c Commands) runLiveQuery(caller *collections.Caller, wanted *v1.LiveQuery) (*v1.LiveResult, error) {
	switch {
	case wanted.GetItems() != nil:
		items, err := caller.FirstPage(wanted.GetItems())
		return &v1.LiveResult{Items: items}, err
	case wanted.GetCount() != nil:
		counted, err := caller.WholeCount(wanted.GetCount())
		return &v1.LiveResult{Count: counted}, err
	case wanted.Query == nil:
		return followHistory(caller)
	}
	w, request := access.Load(caller.Tx), wanted.GetCommand()
	if command := c.find(w, request.Command); offers(w, command) && !command.IsOnlySent && !command.IsReadOnly {
		return nil, fields.Field("command").Invalid("must be a read-only one, and %s is not", request.Command)
	}
	executed, err := c.executeIn(w, caller.Rights, request)
	return &v1.LiveResult{Result: executed.GetResult()}, err
}

// followHistory reads on past the last event, so that the next one touches it.
func followHistory(caller *collections.Caller) (*v1.LiveResult, error) {
	if needed := access.ToManage.Level; caller.Level < needed {
		return nil, access.ErrLevel(needed, caller.Level)
	}
	revision := caller.Tx.Revision()
	for key := range rules.History.Scan(caller.Tx, "", rules.Number(revision)) {
		revision = key.LastNumber()
	}
	return &v1.LiveResult{Revision: revision}, nil
}
