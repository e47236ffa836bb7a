package collections

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
)

// AddRules adds the calls and messages of this package.
func AddRules(set *rules.RuleSet) {
	AddRead(set, queryItems)
	AddRead(set, countItems)

	ofSystem := access.Requirement{Level: access.Administrator, ZoneToo: true}
	access.AddCall(set, ofSystem, takeDeclarations)
	access.AddCall(set, ofSystem, awaitIndexes)
	rules.Await(set, indexesAreReady)
	rules.Answer(set, checkIndexes)
	access.AddMessage(set, goOnStepping, access.Ignore)
}

// AddRead adds the rule of a call that reads items. The rule has to check what its caller may read.
func AddRead[Request, Response proto.Message](set *rules.RuleSet, rule func(*Caller, Request) (Response, error)) {
	addCall(set, false, rule)
}

// AddChange is like [AddRead], for a call that changes items.
func AddChange[Request, Response proto.Message](set *rules.RuleSet, rule func(*Caller, Request) (Response, error)) {
	addCall(set, true, rule)
}

func addCall[Request, Response proto.Message](
	set *rules.RuleSet, isChange bool, rule func(*Caller, Request) (Response, error),
) {
	rules.Answer(set, func(tx *rules.Tx, request Request) (none Response, err error) {
		caller, err := Admit(tx, isChange)
		if err != nil {
			return none, err
		}
		return rule(caller, request)
	})
}
