// Command serve is "tenantry serve" with the bank's commands.
package main

import (
	"os"
	"slices"

	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/faults/bank"
)

func main() {
	// Tests start it as they start a release, with a verb that Main does not take.
	os.Args = slices.DeleteFunc(os.Args, func(argument string) bool { return argument == "serve" })
	node.Main(node.Config{Commands: bank.Commands()})
}
