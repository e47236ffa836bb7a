package main

import (
	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var identityView = view[*v1.Identity]{row{"ID", "PROVIDER", "ADDRESS", "JOINED"}, func(i *v1.Identity) row {
	return row{id(i.Id), i.Provider, i.Address, display.Time(i.CreatedAt)}
}}

func (c *cli) identityCommands() *cobra.Command {
	return c.noun("identity", "See who signs in as a login at an outside provider, and remove that",
		c.verb(userOrOperator, "list [LOGIN]", "List your outside identities; System names a login", c.listIdentities),
		c.verb(userOrOperator, "remove ID [LOGIN]", "Remove one of your outside identities; System names a login",
			c.removeIdentity))
}

func (c *cli) listIdentities(args []string) error {
	response, err := c.api.ListIdentities(c.ctx, &v1.ListIdentitiesRequest{App: c.app, Login: optional(args, 0)})
	if err != nil {
		return err
	}
	return list(c, &v1.ListIdentitiesResponse{}, identityView, func(yield func(*v1.Identity, error) bool) {
		for _, identity := range response.Identities {
			if !yield(identity, nil) {
				return
			}
		}
	})
}

func (c *cli) removeIdentity(args []string) error {
	identity, err := parseID("an identity", args[0])
	if err != nil {
		return err
	}
	response, err := c.api.RemoveIdentity(c.ctx,
		&v1.RemoveIdentityRequest{IdentityId: identity, App: c.app, Login: optional(args, 1)})
	return c.done(response, err, "Removed identity %d.", identity)
}
