// Embedder is the node that the benchmark measures: "tenantry serve" with one command, for the row of Execute.
package main

import (
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/node"
)

type plan struct {
	Key         string `json:"key,omitempty"`
	Description string `json:"description"`
}

var plans = command.Collection[plan]("plans")

var put = command.New("bench.Put", command.NeedsLevel(32), func(tx *command.Tx, p plan) (command.None, error) {
	plans.Put(tx, p.Key, plan{Description: p.Description})
	return command.None{}, nil
})

func main() { node.Main(node.Config{Commands: []command.Command{put}}) }
