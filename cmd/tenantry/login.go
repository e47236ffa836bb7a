package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var loginView = view[*v1.Login]{row{"LOGIN", "APP", "KIND", "PROFILE", "STATE", "VERIFIED"}, func(l *v1.Login) row {
	verified := yesNo(l.Verified)
	if l.PendingName != "" {
		verified += ", and " + l.PendingName + " is pending"
	}
	return row{l.Name, l.App, display.Enum(l.Kind), id(l.WorkspaceId), ownerState(l.WorkspaceId, l.Error,
		l.IsActive), verified}
}}

func (c *cli) loginCommands() *cobra.Command {
	var prefix string
	listing := c.limited(c.verb(operator, "list", "List an app's logins (System)", func([]string) error {
		return list(c, &v1.ListLoginsResponse{}, loginView,
			c.api.Logins(c.ctx, &v1.ListLoginsRequest{App: c.app, Prefix: prefix}))
	}))
	listing.Flags().StringVar(&prefix, "prefix", "", "only those whose name starts with this `TEXT`")
	return c.noun("login", "Sign up, sign in, and manage logins",
		c.createLoginCommand(),
		c.verb(user, "show [LOGIN]", "Show your login; System may name any", c.showLogin),
		listing,
		c.importLoginsCommand(),
		c.verb(nobody, "sign-in LOGIN", "Sign in, and use that login for later commands", c.signIn),
		c.verb(nobody, "redeem CODE VERIFIER",
			"Sign in with the code from an outside sign-in, and its PKCE verifier", c.redeem),
		c.verb(user, "sign-out [LOGIN]",
			"End all of your tokens and sessions, everywhere; System names a login", c.signOut),
		c.verb(userOrOperator, "password [LOGIN]", "Change your password; System names a login and sets its password",
			c.changePassword),
		c.tokenCommand(),
		c.verb(userOrOperator, "rename [LOGIN] NEW", "Give your login another name; System names a login",
			c.renameLogin),
		c.sendVerificationCommand(),
		c.verifyCommand(),
		c.verb(nobody, "send-reset LOGIN",
			"Mail a code that resets a password; System gets the code instead", c.sendReset),
		c.verb(nobody, "reset CODE", "Set a new password with such a code", c.resetPassword))
}

func (c *cli) createLoginCommand() (command *cobra.Command) {
	request := &v1.CreateLoginRequest{Wait: true}
	var device, noPassword bool
	var preferred string
	command = c.verb(nobody, "create LOGIN", "Create a login, and sign in as it unless a token is given",
		func(args []string) (err error) {
			request.App, request.Login = c.app, args[0]
			if device {
				request.Kind = v1.SubjectKind_SUBJECT_KIND_DEVICE
			}
			if noPassword && !c.isSystem() {
				return usagef("only System may create a login without a password: add --system")
			}
			if command.Flags().Changed("password-hash") && request.PasswordHash == "" {
				return usagef("--password-hash is empty: for a login without a password, give --no-password")
			}
			if c.isAnonymous() && preferred != "" && c.saved != nil {
				c.api = c.saved.Client // This needs level 112 in the preferred workspace.
			}
			request.PreferredWorkspaceId, err = c.resolve(preferred)
			if err != nil {
				return err
			}
			if !noPassword && request.PasswordHash == "" {
				typed, err := c.passwords(question{"Password", true})
				if err != nil {
					return err
				}
				request.Password = typed[0]
			}
			return c.createLogin(request)
		})
	flags := command.Flags()
	flags.StringVar(&preferred, "preferred-workspace", "", "make it a member of this `WORKSPACE`, and select that")
	flags.BoolVar(&device, "device", false, "a device, not a user")
	flags.BoolVar(&noPassword, "no-password", false, "no password: System issues its tokens")
	flags.StringVar(&request.FirstName, "first-name", "", "the user's first `NAME`")
	flags.StringVar(&request.LastName, "last-name", "", "the user's last `NAME`")
	flags.BoolVar(&request.Verified, "verified", false, "vouch for the address (System)")
	flags.StringVar(&request.PasswordHash, "password-hash", "",
		"in place of a password, the bcrypt, Argon2 or Django `HASH` from another system (System)")
	command.MarkFlagsMutuallyExclusive("no-password", "password-hash")
	return command
}

func (c *cli) createLogin(request *v1.CreateLoginRequest) error {
	created, err := c.api.CreateLogin(c.ctx, request)
	if err := c.show(created, err, func() string { return loginView.of(created.Login) }); err != nil {
		return err
	}
	if !c.isAnonymous() {
		return nil
	}
	switch _, err = c.startSession(request.Login, request.Password); {
	case errors.Is(err, reason.AddressNotVerified):
		note("This app verifies addresses. Run 'tenantry login verify CODE --with-password' with the code that is "+
			"mailed to %s, and then sign in.", created.Login.Name)
	case err != nil:
		return err
	default:
		note("Signed in as %s.", created.Login.Name)
	}
	return nil
}

func (c *cli) showLogin(args []string) error {
	found, err := c.api.GetLogin(c.ctx, &v1.GetLoginRequest{App: c.app, Login: optional(args, 0)})
	return c.show(found, err, func() string { return loginView.of(found.Login) })
}

func (c *cli) signIn(args []string) error {
	typed, err := c.passwords(question{"Password", false})
	if err != nil {
		return err
	}
	session, err := c.startSession(args[0], typed[0])
	return c.done(session, err, "Signed in as %s.", args[0])
}

func (c *cli) signOut(args []string) error {
	request := new(v1.SignOutRequest)
	if len(args) == 1 {
		request.App, request.Login = c.app, args[0]
	}
	caller, isOwn := c.api, c.actsAsSaved() && len(args) == 0
	if isOwn { // First, so that it is gone even if no server answers.
		var err error
		caller, err = c.saved.Forget(c.ctx)
		if err != nil {
			return err
		}
	}
	response, err := caller.SignOut(c.ctx, request)
	if isOwn && err != nil && !errors.Is(err, reason.TokenInvalid) {
		note("You are signed out on this machine. Your sessions may go on: to end them, sign in and sign out again.")
	}
	return c.done(response, err, "Signed out everywhere.")
}

func (c *cli) changePassword(args []string) error {
	if len(args) == 1 {
		return c.setPassword(args[0])
	}
	self, err := c.api.GetLogin(c.ctx, &v1.GetLoginRequest{})
	if err != nil {
		return err
	}
	typed, err := c.passwords(question{"Old password", false}, question{"New password", true})
	if err != nil {
		return err
	}
	response, err := c.api.ChangePassword(c.ctx,
		&v1.ChangePasswordRequest{OldPassword: typed[0], NewPassword: typed[1]})
	c.app = self.Login.App
	if err == nil && c.actsAsSaved() {
		_, err = c.startSession(self.Login.Name, typed[1])
	}
	return c.done(response, err, "Password changed. Earlier tokens have ended.")
}

func (c *cli) setPassword(login string) error {
	typed, err := c.passwords(question{"New password", true})
	if err != nil {
		return err
	}
	response, err := c.api.SetPassword(c.ctx, &v1.SetPasswordRequest{App: c.app, Login: login, Password: typed[0]})
	return c.done(response, err, "Password set. Earlier tokens have ended.")
}

func (c *cli) tokenCommand() *cobra.Command {
	var remember bool
	command := c.verb(userOrOperator, "token [LOGIN]", "Print a fresh token of yours; System names a login",
		func(args []string) error {
			switch {
			case len(args) == 1:
				return c.issueToken(args[0], remember)
			case remember:
				return usagef("--remember is for System, and needs a LOGIN")
			case c.actsAsSaved():
				fresh, err := c.saved.FreshToken(c.ctx)
				return c.done(fresh, err, "%s", fresh.GetToken())
			}
			fresh, err := c.api.RefreshToken(c.ctx, &v1.RefreshTokenRequest{})
			return c.done(fresh, err, "%s", fresh.GetToken())
		})
	command.Flags().BoolVar(&remember, "remember", false, "start a session, and print its refresh token too (System)")
	return command
}

func (c *cli) issueToken(login string, remember bool) error {
	issued, err := c.api.IssueToken(c.ctx, &v1.IssueTokenRequest{App: c.app, Login: login, Remember: remember})
	if !remember {
		return c.done(issued, err, "%s", issued.GetToken())
	}
	return c.show(issued, err, func() string {
		return properties(row{"Token", issued.Token}, row{"Refresh token", issued.RefreshToken})
	})
}

func (c *cli) renameLogin(args []string) error {
	request := &v1.RenameLoginRequest{App: c.app, NewLogin: args[0], Wait: true}
	if len(args) == 2 {
		request.Login, request.NewLogin = args[0], args[1]
	}
	if !c.isSystem() {
		typed, err := c.passwords(question{"Password", false})
		if err != nil {
			return err
		}
		request.Password = typed[0]
	}
	renamed, err := c.api.RenameLogin(c.ctx, request)
	if pending := renamed.GetLogin().GetPendingName(); pending != "" {
		defer note("The name changes once you run 'tenantry login verify CODE' with the code that is mailed to %s.",
			pending)
	}
	return c.show(renamed, err, func() string { return loginView.of(renamed.Login) })
}
