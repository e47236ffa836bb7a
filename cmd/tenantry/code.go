package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// showCode prints the code that System gets in place of a mail. Nobody else is told whether there is such a login.
func (c *cli) showCode(response sentCode, err error, whyNone string) error {
	switch {
	case err != nil || !c.isSystem():
		return c.done(response, err, "If the login can be sent a code, one is on its way.")
	case response.GetCode() == "":
		return errors.New("there is no code: " + whyNone)
	}
	return c.done(response, nil, "%s", response.GetCode())
}

type sentCode interface {
	proto.Message
	GetCode() string
}

func (c *cli) sendVerificationCommand() *cobra.Command {
	var newLogin string
	command := c.verb(userOrNobody, "send-verification [LOGIN]", "Mail a code that verifies an address, "+
		"by default yours; System gets the code instead", func(args []string) error {
		request := &v1.SendVerificationRequest{App: c.app, Login: optional(args, 0), NewLogin: newLogin}
		if request.Login == "" && newLogin == "" && !c.isSystem() {
			self, err := c.api.GetLogin(c.ctx, &v1.GetLoginRequest{})
			if err != nil {
				return err
			}
			request.NewLogin = self.Login.PendingName
		}
		sent, err := c.api.SendVerification(c.ctx, request)
		return c.showCode(sent, err, "the login does not exist, or has nothing to verify")
	})
	command.Flags().StringVar(&newLogin, "new-login", "",
		"verify the `ADDRESS` that the login is being renamed to (default: yours, if a rename is pending)")
	return command
}

func (c *cli) verifyCommand() *cobra.Command {
	var withPassword bool
	command := c.verb(nobody, "verify CODE",
		"Verify an address with its code, and your sign-in or the login's password", func(args []string) error {
			request := &v1.VerifyAddressRequest{Code: strings.TrimSpace(args[0]), Wait: true}
			if c.isAnonymous() && c.saved != nil && !withPassword {
				c.api = c.saved.Client
			}
			if c.isAnonymous() || c.isSystem() || withPassword {
				typed, err := c.passwords(question{"Password", false})
				if err != nil {
					return err
				}
				request.Password = typed[0]
			}
			verified, err := c.api.VerifyAddress(c.ctx, request)
			if _, isRefusal := errors.AsType[*reason.Error](err); isRefusal && request.Password == "" {
				return fmt.Errorf("%w\nFor a login that you are not signed in as, add --with-password", err)
			}
			return c.show(verified, err, func() string { return loginView.of(verified.Login) })
		})
	command.Flags().BoolVar(&withPassword, "with-password", false, "ask for the password even though you are signed in")
	return command
}

func (c *cli) sendReset(args []string) error {
	sent, err := c.api.SendPasswordReset(c.ctx, &v1.SendPasswordResetRequest{App: c.app, Login: args[0]})
	return c.showCode(sent, err, "the login does not exist, or is not active")
}

func (c *cli) resetPassword(args []string) error {
	typed, err := c.passwords(question{"New password", true})
	if err != nil {
		return err
	}
	response, err := c.api.ResetPassword(c.ctx,
		&v1.ResetPasswordRequest{Code: strings.TrimSpace(args[0]), Password: typed[0]})
	return c.done(response, err, "Password set. Earlier tokens and sessions have ended: sign in again.")
}

func (c *cli) redeem(args []string) error {
	session, err := c.anonymous.RedeemSignIn(c.ctx,
		&v1.RedeemSignInRequest{Code: strings.TrimSpace(args[0]), CodeVerifier: strings.TrimSpace(args[1])})
	if err != nil {
		return err
	}
	err = c.saveSession(session)
	return c.done(session, err, "Signed in.")
}
