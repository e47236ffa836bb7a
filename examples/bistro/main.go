// Bistro is a Tenantry node with a restaurant's own commands: reservations, holds that lapse, and transfers of credit.
//
//	go run ./examples/bistro
//
// It takes the flags of "tenantry serve". docs/commands.md walks through it.
package main

import (
	"github.com/tenantry/tenantry/command"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
)

const (
	restaurant   = "bistro.Restaurant"
	bookTables   = "tables:book"
	manageCredit = "credit:manage"
)

var bistro = command.App{
	Settings:    &v1.App{DisplayName: "Bistro"},
	Permissions: map[string]int32{bookTables: 64, manageCredit: 127},
	Kinds: []command.Kind{{
		Name:        restaurant,
		Collections: []command.Declared{reservations, accounts, partners},
		Commands:    []command.Command{reserve, hold, lapse, cancel, evening, issue, trust, transfer, receive, refund},
	}},
}

func main() { node.Main(node.Config{Apps: []command.App{bistro}}) }
