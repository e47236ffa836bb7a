package main

import (
	"context"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/command"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
)

const (
	restaurant   = "bistro.Restaurant"
	bookTables   = "tables:book"
	manageCredit = "credit:manage"
)

// Collections are guarded only in the kind that lists them, so no other kind may have the commands.
var inRestaurants = command.ForKinds(restaurant)

// declareApp does what "tenantry app apply" would, and replaces the default app's definition at every start.
func declareApp(ctx context.Context, running *node.Node) error {
	system, err := client.New(client.Config{Servers: []string{running.URL()}, Token: running.SystemToken()})
	if err != nil {
		return err
	}
	defer system.Close()
	_, err = system.PutApp(ctx, &v1.PutAppRequest{App: &v1.App{
		Name:        "default",
		DisplayName: "Bistro",
		Permissions: []*v1.Permission{{Name: bookTables, Level: new(int32(64))}, {Name: manageCredit}},
		Kinds: []*v1.Kind{{
			Name:               restaurant,
			GuardedCollections: []string{string(reservations), string(accounts), string(partners)},
		}},
	}})
	return err
}
