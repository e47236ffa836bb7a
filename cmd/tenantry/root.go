package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/signin"
	"github.com/tenantry/tenantry/internal/cmdline"
	"github.com/tenantry/tenantry/node"
)

// cli is one run of the command.
type cli struct {
	ctx context.Context
	// started is set once the command line has been understood.
	started bool
	// namesServers says that the user has named the servers. Otherwise they are the saved sign-in's, or the default.
	namesServers bool

	servers   []string
	token     string
	tokenFile string
	caFile    string
	asSystem  bool
	dataDir   string
	app       string
	json      bool
	workspace string
	limit     int
	yes       bool

	// api is the client that the command calls with, and anonymous is one without a token. They share connections.
	api, anonymous *client.Client
	saved          *signin.Caller // Nil unless a sign-in is saved for these servers.
}

func (c *cli) root() *cobra.Command {
	root := &cobra.Command{
		Use:           "tenantry",
		Short:         "Logins, workspaces, members and items for a multi-tenant application",
		SilenceErrors: true,
		SilenceUsage:  true,
		Version:       version(),
		PersistentPreRunE: func(command *cobra.Command, _ []string) error {
			return cmdline.ReadEnvironment(command.Flags())
		},
	}
	root.AddCommand(c.serveCommand(), c.consoleCommand(), c.versionCommand(),
		c.loginCommands(), c.sessionCommands(), c.identityCommands(),
		c.workspaceCommands(), c.zoneCommands(), c.memberCommands(), c.inviteCommands(), c.groupCommands(),
		c.grantCommands(), c.accessCommands(), c.itemCommands(), c.commandCommands(), c.eventCommands(),
		c.keyCommands(), c.taskCommands(), c.timerCommands(), c.failureCommands(),
		c.appCommands(), c.webhookCommands(), c.actorCommands(), c.clusterCommands(), c.backupCommands())
	return root
}

// noun groups verbs that call a node.
func (c *cli) noun(name, summary string, verbs ...*cobra.Command) *cobra.Command {
	noun := &cobra.Command{Use: name, Short: summary, RunE: func(command *cobra.Command, args []string) error {
		if len(args) == 0 {
			return command.Help()
		}
		var known []string
		for _, verb := range verbs {
			known = append(known, verb.Name())
		}
		return usagef("%s has no verb %q: use one of %s", name, args[0], strings.Join(known, ", "))
	}}
	c.addCallFlags(noun.PersistentFlags())
	noun.AddCommand(verbs...)
	return noun
}

// addCallFlags adds the flags that say where to call, and as whom.
func (c *cli) addCallFlags(flags *pflag.FlagSet) {
	flags.StringSliceVar(&c.servers, "server", nil,
		"`URL` of a node, or several with commas (default: that of the saved sign-in, else "+client.DefaultServer+")")
	flags.StringVar(&c.token, "token", "", "call with this `TOKEN`, not the saved sign-in")
	flags.StringVar(&c.tokenFile, "token-file", "", "call with the token in this `FILE`")
	flags.StringVar(&c.caFile, "ca-file", "", "trust the certificates in this PEM `FILE` for an https server")
	flags.BoolVar(&c.asSystem, "system", false, "call with the system token of the local data directory")
	flags.StringVar(&c.app, "app", "", "the `APP` that logins belong to (default: the token's, else \"default\")")
	flags.BoolVar(&c.json, "json", false, "print the response as on the wire")
	cmdline.FromEnvironment(flags, "server", "token", "token-file", "ca-file", "system", "app", "json")
}

// role is who a verb calls as when no token is given.
type role int

const (
	user     role = iota // The saved sign-in.
	operator             // The local data directory's system token.
	nobody
	// These two call as the user, unless the verb's optional last argument names a login. Then they call as the
	// operator, or without a token.
	userOrOperator
	userOrNobody
)

// verb returns a command that runs once it is connected. Its usage names its arguments, optional ones in brackets.
func (c *cli) verb(who role, usage, summary string, run func(args []string) error) *cobra.Command {
	command := &cobra.Command{Use: usage, Short: summary, Args: argumentsOf(usage)}
	command.RunE = func(command *cobra.Command, args []string) error {
		c.started = true
		switch namesLogin := len(args) == len(strings.Fields(usage)[1:]); {
		case namesLogin && who == userOrOperator:
			who = operator
		case namesLogin && who == userOrNobody:
			who = nobody
		}
		if err := c.connect(who, command.Flags()); err != nil {
			return err
		}
		return run(args)
	}
	if who == operator || who == userOrOperator {
		command.Flags().StringVar(&c.dataDir, "data", node.DefaultDataDir, "the data `DIR` whose system token is used")
		cmdline.FromEnvironment(command.Flags(), "data")
	}
	return command
}

func argumentsOf(usage string) cobra.PositionalArgs {
	names := strings.Fields(usage)[1:]
	needed := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return strings.HasPrefix(name, "[") })
	return func(_ *cobra.Command, args []string) error {
		switch {
		case len(args) > len(names) && !strings.HasSuffix(usage, "...]"):
			return fmt.Errorf("unexpected argument %q: the usage is %q, and a name with spaces needs quotes",
				args[len(names)], usage)
		case len(args) < len(needed):
			return fmt.Errorf("%s is missing", needed[len(args)])
		}
		return nil
	}
}

// optional returns an argument that may have been left out.
func optional(args []string, index int) string {
	if index < len(args) {
		return args[index]
	}
	return ""
}
