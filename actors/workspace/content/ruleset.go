// Package content is what a workspace holds for its application: items, events and templates, and commands with their
// timers, reactions and tasks.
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
	access.AddMessage(set, goOnErasing, access.Ignore)
	rules.Answer(set, awaitErasures)
	rules.Await(set, erasuresHaveEnded)
	access.AddCall(set, access.ToManage, listEvents)
	access.AddCall(set, access.ToManage, awaitEvents)
	rules.Await(set, eventsHaveCome)

	collections.AddRead(set, commands.execute) // It begins a change only for a command that may make one.
	access.AddMessage(set, commands.takeCommand, refuseCommandWhenGone)
	access.AddMessage(set, commands.fireTimer, access.Ignore)
	access.AddMessage(set, commands.resumeParked, access.Ignore)
	access.AddMessage(set, commands.react, access.Ignore)

	rules.Answer(set, claimTask)
	rules.Answer(set, renewTask)
	rules.Answer(set, reportTask)
	rules.Answer(set, checkJobs)
	ofSystem := access.Requirement{Level: access.Administrator, ZoneToo: true}
	access.AddChange(set, ofSystem, retryJob)
	access.AddChange(set, ofSystem, cancelJob)

	rules.Answer(set, findScopes)
	collections.AddRead(set, commands.runLiveQuery)
}
