package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/signin"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var loginView = view[*v1.Login]{row{"LOGIN", "APP", "KIND", "PROFILE", "STATE"}, func(l *v1.Login) row {
	return row{l.Name, l.App, display.Enum(l.Kind), id(l.WorkspaceId), ownerState(l.WorkspaceId, l.Error, l.IsActive)}
}}

func (c *cli) loginCommands() *cobra.Command {
	return c.noun("login", "Sign up, sign in, and manage logins",
		c.createLoginCommand(),
		c.verb(user, "show [LOGIN]", "Show your login; System may name any", c.showLogin),
		c.limited(c.verb(operator, "list", "List an app's logins (System)", func([]string) error {
			return list(c, &v1.ListLoginsResponse{}, loginView, c.api.Logins(c.ctx, &v1.ListLoginsRequest{App: c.app}))
		})),
		c.verb(nobody, "sign-in LOGIN", "Sign in, and use that login for later commands", c.signIn),
		c.verb(user, "sign-out", "End all of your tokens, everywhere", c.signOut),
		c.verb(userOrOperator, "password [LOGIN]", "Change your password; System names a login and sets its password", c.changePassword),
		c.verb(userOrOperator, "token [LOGIN]", "Print a fresh token of yours; System names a login", c.printToken))
}

func (c *cli) createLoginCommand() *cobra.Command {
	request := &v1.CreateLoginRequest{Wait: true}
	var device, noPassword bool
	var preferred string
	command := c.verb(nobody, "create LOGIN", "Create a login, and sign in as it unless a token is given", func(args []string) (err error) {
		request.App, request.Login = c.app, args[0]
		if device {
			request.Kind = v1.SubjectKind_SUBJECT_KIND_DEVICE
		}
		if noPassword && !c.isSystem() {
			return usagef("only System may create a login without a password: add --system")
		}
		if token, _ := c.api.Token(c.ctx); token == "" && preferred != "" && c.saved != nil {
			c.api = c.savedClient() // It takes someone with level 112 there.
		}
		if request.PreferredWorkspaceId, err = c.resolve(preferred); err != nil {
			return err
		}
		if !noPassword {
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
	return command
}

func (c *cli) createLogin(request *v1.CreateLoginRequest) error {
	created, err := c.api.CreateLogin(c.ctx, request)
	if err := c.show(created, err, func() string { return loginView.of(created.Login) }); err != nil {
		return err
	}
	if token, _ := c.api.Token(c.ctx); token != "" {
		return nil
	}
	if _, err = c.startSession(request.Login, request.Password); err == nil {
		note("Signed in as %s.", created.Login.Name)
	}
	return err
}

func (c *cli) startSession(login, password string) (*v1.SignInResponse, error) {
	session, err := c.anonymous.SignIn(c.ctx, &v1.SignInRequest{App: c.app, Login: login, Password: password})
	if err != nil {
		return nil, err
	}
	saved := signin.Saved{Servers: c.servers, Token: session.Token, ExpiresAt: session.ExpiresAt.AsTime()}
	return session, saved.Save()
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

func (c *cli) signOut([]string) error {
	response, err := c.api.SignOut(c.ctx, &v1.SignOutRequest{})
	if (err == nil || errors.Is(err, reason.TokenInvalid)) && c.actsAsSaved() {
		err = errors.Join(err, signin.Remove())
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
	wasSaved := c.actsAsSaved()
	response, err := c.api.ChangePassword(c.ctx, &v1.ChangePasswordRequest{OldPassword: typed[0], NewPassword: typed[1]})
	if c.app = self.Login.App; err == nil && wasSaved {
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

func (c *cli) printToken(args []string) error {
	if len(args) == 1 {
		issued, err := c.api.IssueToken(c.ctx, &v1.IssueTokenRequest{App: c.app, Login: args[0]})
		return c.done(issued, err, "%s", issued.GetToken())
	}
	fresh, err := c.api.RefreshToken(c.ctx, &v1.RefreshTokenRequest{})
	return c.done(fresh, err, "%s", fresh.GetToken())
}
