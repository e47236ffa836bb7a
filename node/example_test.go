package node_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
)

// A program embeds a node, and calls it as System.
func ExampleStart() {
	ctx := context.Background()
	directory, err := os.MkdirTemp("", "tenantry")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(directory)

	running, err := node.Start(ctx,
		node.Config{DataDir: directory, Listen: "127.0.0.1:0", ClusterListen: "127.0.0.1:0"})
	if err != nil {
		log.Fatal(err)
	}
	defer running.Close()

	system, err := client.New(client.Config{Servers: []string{running.URL()}, Token: running.SystemToken()})
	if err != nil {
		log.Fatal(err)
	}
	defer system.Close()
	created, err := system.CreateLogin(ctx, &v1.CreateLoginRequest{Login: "Ann@Example.com", Wait: true})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(created.Login.Name, created.Login.IsActive)
	// Output: ann@example.com true
}
