// Bistro is a Tenantry node with a restaurant's own commands: reservations, holds that lapse, and transfers of credit.
//
//	go run ./examples/bistro
//
// It takes the flags of "tenantry serve". docs/commands.md walks through it.
package main

import (
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/node"
)

var commands = []command.Command{reserve, hold, lapse, cancel, evening, issue, trust, transfer, receive, refund}

func main() { node.Main(node.Config{Commands: commands}, declareApp) }
