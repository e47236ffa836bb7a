package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var keyView = view[*v1.ApiKey]{row{"ID", "NAME", "LEVEL", "PERMISSIONS", "EXPIRES", "CREATED BY"},
	func(k *v1.ApiKey) row {
		return row{id(k.Id), k.Name, number(k.Level), strings.Join(k.Permissions,
			", "), display.Time(k.ExpiresAt), k.Audit.GetCreatedBy()}
	}}

func (c *cli) keyCommands() *cobra.Command {
	return c.noun("key", "Manage the API keys of a workspace",
		c.createKeyCommand(),
		c.limited(c.inWorkspace("list", "List the keys, without their secrets",
			func(workspace uint64, _ []string) error {
				return list(c, &v1.ListApiKeysResponse{}, keyView,
					c.api.APIKeys(c.ctx, &v1.ListApiKeysRequest{WorkspaceId: workspace}))
			})),
		c.asksFirst(c.inWorkspace("revoke ID", "Revoke a key, for good", c.revokeKey)))
}

func (c *cli) createKeyCommand() *cobra.Command {
	var levelName string
	var permissions []string
	var expiry momentFlag
	command := c.inWorkspace("create NAME", "Create a key, and print its secret",
		func(workspace uint64, args []string) error {
			level, err := parseLevel(levelName)
			if err != nil {
				return err
			}
			created, err := c.api.CreateApiKey(c.ctx, &v1.CreateApiKeyRequest{
				WorkspaceId: workspace, Name: args[0], Level: level, Permissions: permissions, ExpiresAt: expiry.at,
			})
			return c.show(created, err, func() string {
				return keyView.of(created.ApiKey) + describeSecret(created.Secret)
			})
		})
	command.Flags().StringVar(&levelName, "level", "",
		"a `LEVEL` from 0 to 64, or its name: viewer, contributor, editor, …")
	command.Flags().StringSliceVar(&permissions, "permission", nil,
		"a `PERMISSION` beyond those of its level; may be repeated")
	command.Flags().Var(&expiry, "expires", "when the key ends: "+momentUsage+" (default: never)")
	cobra.CheckErr(command.MarkFlagRequired("level"))
	return command
}

func describeSecret(secret string) string { return "\nIts secret is shown only now: " + secret + "\n" }

func (c *cli) revokeKey(workspace uint64, args []string) error {
	key, err := parseID("a key", args[0])
	if err == nil {
		err = c.confirm("Revoke key %d, for good?", key)
	}
	if err != nil {
		return err
	}
	response, err := c.api.RevokeApiKey(c.ctx, &v1.RevokeApiKeyRequest{WorkspaceId: workspace, ApiKeyId: key})
	return c.done(response, err, "Revoked key %d.", key)
}
