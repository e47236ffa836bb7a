// Package workspace is the rules of platform, profile and child workspaces. It puts together the packages below
// it, each of which imports only those before it: head, access, collections, content and lifecycle. Its tests
// drive them all.
//
// It is not API.
package workspace

import (
	"fmt"
	"sync"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/actors/workspace/collections"
	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/actors/workspace/lifecycle"
)

// RuleSet returns the rules of a node that has no commands.
var RuleSet = sync.OnceValue(func() *rules.RuleSet { return NewRuleSet(content.Commands{}) })

// NewRuleSet returns the rules. They keep nothing in memory, so all activations share them.
func NewRuleSet(commands content.Commands) *rules.RuleSet {
	set := rules.NewRuleSet(func(tx *rules.Tx) error {
		return fmt.Errorf("workspace %d has no rule for this call", tx.Self)
	})
	access.AddRules(set)
	collections.AddRules(set)
	content.AddRules(set, commands)
	lifecycle.AddRules(set)
	access.AddTasks(set, content.ReleaseTimers)
	return set
}
