package command_test

import (
	"errors"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/node"
)

// A program that is "tenantry serve" with one command more. Nobody can claim a name between its check and its write.
func Example() {
	type Claim struct {
		Name string `json:"name"`
	}
	type Owner struct {
		Login string `json:"login"`
	}
	owners := command.Collection[Owner]("owners")

	claim := command.New("names.Claim", command.NeedsLevel(32), func(tx *command.Tx, claim Claim) (Owner, error) {
		if _, taken := owners.Get(tx, claim.Name); taken {
			return Owner{}, errors.New("that name is taken")
		}
		owner := Owner{tx.Caller().Name}
		owners.Put(tx, claim.Name, owner)
		return owner, nil
	})
	node.Main(node.Config{Commands: []command.Command{claim}})
}
