// Package content is what a workspace holds for its application: items, events, templates, commands and their timers.
//
// It is not API.
package content

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
)

// AddRules adds the calls and messages of this package.
func AddRules(set *rules.RuleSet, commands Commands) {
	storeItemAnswersInOrder(set)
	addItemCall(set, access.Contributor, createItem)
	addItemCall(set, access.Viewer, getItem)
	addItemCall(set, access.Editor, updateItem)
	addItemCall(set, access.Editor, deleteItem)
	addItemCall(set, access.Viewer, listItems)
	access.AddChange(set, access.Requirement{}, changeItems)
	access.AddCall(set, access.ToManage, listEvents)
	access.AddCall(set, access.ToManage, awaitEvents)
	rules.Await(set, eventsHaveCome)

	access.AddCall(set, access.Requirement{}, commands.execute)
	access.AddMessage(set, commands.takeCommand, refuseCommandWhenGone)
	access.AddMessage(set, commands.fireTimer, access.Ignore)
	access.AddMessage(set, commands.resumeParked, access.Ignore)
}

// addItemCall is like [access.AddCall] for a viewer's rule, and like [access.AddChange] for any other. Most calls are
// these, so a cached level lets the caller straight in.
func addItemCall[Request, Response proto.Message](
	set *rules.RuleSet, needed access.Level, rule func(*rules.Tx, Request) (Response, error),
) {
	rules.Answer(set, func(tx *rules.Tx, request Request) (none Response, err error) {
		if cached, holds := tx.CachedLevel(tx.CallerKey()); !holds || access.Level(cached.Level) < needed {
			w, err := access.Enter(tx, access.Requirement{Level: needed})
			if err == nil && needed > access.Viewer {
				err = w.BeginChange()
			}
			if err != nil {
				return none, err
			}
			w.CacheLevel()
		}
		return rule(tx, request)
	})
}
