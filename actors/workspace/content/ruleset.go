// Package content is what a workspace holds for its application: items, events, templates, commands and their timers.
//
// It is not API.
package content

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/collections"
)

// AddRules adds the calls and messages of this package.
func AddRules(set *rules.RuleSet, commands Commands) {
	storeItemAnswersInOrder(set)
	collections.AddRead(set, getItem)
	collections.AddRead(set, listItems)
	collections.AddChange(set, createItem)
	collections.AddChange(set, updateItem)
	collections.AddChange(set, deleteItem)
	collections.AddChange(set, changeItems)
	access.AddCall(set, access.ToManage, listEvents)
	access.AddCall(set, access.ToManage, awaitEvents)
	rules.Await(set, eventsHaveCome)

	access.AddCall(set, access.Requirement{}, commands.execute)
	access.AddMessage(set, commands.takeCommand, refuseCommandWhenGone)
	access.AddMessage(set, commands.fireTimer, access.Ignore)
	access.AddMessage(set, commands.resumeParked, access.Ignore)

	rules.Answer(set, findScopes)
	collections.AddRead(set, commands.runLiveQuery)
}
