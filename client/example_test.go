package client_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"testing"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
)

// server stands for the URL of your node.
var server string

func TestMain(m *testing.M) {
	directory := must(os.MkdirTemp("", "tenantry"))
	defer os.RemoveAll(directory)
	running := must(node.Start(context.Background(), node.Config{
		DataDir: directory, Listen: "127.0.0.1:0", ClusterListen: "127.0.0.1:0",
	}))
	defer running.Close()
	server = running.URL()
	m.Run()
}

func must[Value any](value Value, err error) Value {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func signUp(ctx context.Context, login string) *client.Client {
	anonymous := must(client.New(client.Config{Servers: []string{server}}))
	must(anonymous.CreateLogin(ctx, &v1.CreateLoginRequest{Login: login, Password: "correct horse", Wait: true}))
	return must(anonymous.Session(ctx, &v1.SignInRequest{Login: login, Password: "correct horse"}))
}

// Sign up, create a workspace, add items, and read them back.
func Example() {
	ctx := context.Background()
	anonymous := must(client.New(client.Config{Servers: []string{server}}))
	must(anonymous.CreateLogin(ctx, &v1.CreateLoginRequest{
		Login: "ann@example.com", Password: "correct horse", Wait: true,
	}))
	ann := must(anonymous.Session(ctx, &v1.SignInRequest{Login: "ann@example.com", Password: "correct horse"}))

	acme := must(ann.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{Name: "Acme", Wait: true})).Child.WorkspaceId
	must(ann.CreateItem(ctx, &v1.CreateItemRequest{WorkspaceId: acme, Name: "Plan"}))
	must(ann.CreateItem(ctx, &v1.CreateItemRequest{WorkspaceId: acme, Name: "Budget"}))

	for item, err := range ann.Items(ctx, &v1.ListItemsRequest{WorkspaceId: acme}) {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(item.Id, item.Name)
	}
	// Output:
	// 1 Plan
	// 2 Budget
}

// A refusal is told by its reason.
func Example_refusal() {
	ctx := context.Background()
	bob := signUp(ctx, "bob@example.com")
	must(bob.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{Name: "Acme"}))

	_, err := bob.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{Name: "ACME"})
	fmt.Println(errors.Is(err, reason.NameTaken), reason.Of(err))
	// Output: true NAME_TAKEN
}

// A key of your own makes a call safe to repeat, also from a later run of the program.
func ExampleWithIdempotencyKey() {
	ctx := context.Background()
	eve := signUp(ctx, "eve@example.com")
	shop := must(eve.CreateWorkspace(ctx, &v1.CreateWorkspaceRequest{Name: "Shop", Wait: true})).Child.WorkspaceId

	for range 2 {
		created := must(eve.CreateItem(client.WithIdempotencyKey(ctx, "order-1734"), &v1.CreateItemRequest{
			WorkspaceId: shop, Name: "Order 1734",
		}))
		fmt.Println(created.Item.Id)
	}
	// Output:
	// 1
	// 1
}
