package main

import (
	"context"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/signin"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var sessionView = view[*v1.Session]{row{"ID", "STARTED", "LAST USED", "CURRENT", "USER AGENT"},
	func(s *v1.Session) row {
		return row{id(s.Id), display.Time(s.CreatedAt), display.Time(s.LastUsedAt), yesNo(s.Current), s.UserAgent}
	}}

func (c *cli) sessionCommands() *cobra.Command {
	return c.noun("session", "See where a login is signed in, and end that",
		c.limited(c.verb(userOrOperator, "list [LOGIN]", "List your sessions; System names a login",
			func(args []string) error {
				return list(c, &v1.ListSessionsResponse{}, sessionView,
					c.api.Sessions(c.ctx, &v1.ListSessionsRequest{App: c.app, Login: optional(args, 0)}))
			})),
		c.verb(userOrOperator, "end ID [LOGIN]", "End one of your sessions and its tokens; System names a login",
			func(args []string) error {
				session, err := parseID("a session", args[0])
				if err != nil {
					return err
				}
				response, err := c.api.EndSession(c.ctx,
					&v1.EndSessionRequest{SessionId: session, App: c.app, Login: optional(args, 1)})
				return c.done(response, err, "Ended session %d.", session)
			}))
}

func (c *cli) startSession(login, password string) (*v1.SignInResponse, error) {
	session, err := c.anonymous.SignIn(c.ctx,
		&v1.SignInRequest{App: c.app, Login: login, Password: password, Remember: true})
	if err != nil {
		return nil, err
	}
	return session, c.saveSession(session)
}

// longestGoodbye bounds the wait for a replaced sign-in's session to end, since its server may be gone for good.
const longestGoodbye = 3 * time.Second

type startedSession interface {
	proto.Message
	signin.Tokens
}

// saveSession saves a sign-in, and removes the refresh token from the response so that it is not printed. A second user
// of that token would end the session.
func (c *cli) saveSession(started startedSession) error {
	replaced, err := signin.Replace(c.ctx, c.servers, started)
	started.ProtoReflect().Clear(started.ProtoReflect().Descriptor().Fields().ByName("refresh_token"))
	if err != nil || replaced == nil {
		return err
	}
	ctx, cancel := context.WithTimeout(c.ctx, longestGoodbye)
	defer cancel()
	former := c.anonymous
	if !replaced.IsFor(c.servers) {
		former, err = client.New(client.Config{Servers: replaced.Servers, Patience: -1})
	}
	if err != nil || replaced.End(ctx, former) != nil {
		note("The session of the earlier sign-in could not be ended, and lasts until it has been idle for too long.")
	}
	return nil
}
