package faults_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// customer goes through the life of a login again and again, with an SDK that knows all nodes. No call may fail.
type customer struct {
	fleet   *fleet
	rounds  atomic.Int64
	quit    context.CancelFunc
	ended   chan struct{}
	longest time.Duration
	failure error
}

func startCustomer(f *fleet) *customer {
	stopping, quit := context.WithCancel(f.t.Context())
	c, owner := &customer{fleet: f, quit: quit, ended: make(chan struct{})}, f.User("owner")
	go func() {
		defer close(c.ended)
		for stopping.Err() == nil && c.failure == nil {
			c.live(owner, fmt.Sprint("customer", c.rounds.Add(1)))
		}
	}()
	return c
}

func (c *customer) awaitRound() {
	next := c.rounds.Load() + 2
	rig.Eventually(c.fleet.t, "the customer has made a whole round", func() bool {
		select {
		case <-c.ended:
			rig.Check(c.fleet.t, c.failure)
		default:
		}
		return c.rounds.Load() >= next
	})
}

func (c *customer) stop() (longest time.Duration, _ error) {
	c.quit()
	<-c.ended
	return c.longest, c.failure
}

// timed makes a call, unless one has failed.
func timed[Request, Response any](
	c *customer, call func(context.Context, *Request) (*Response, error), request *Request,
) *Response {
	if c.failure != nil {
		return nil
	}
	begun := time.Now()
	response, err := call(c.fleet.t.Context(), request)
	c.longest = max(c.longest, time.Since(begun))
	if err != nil {
		c.failure = fmt.Errorf("%T: %w", request, err)
	}
	return response
}

// proveAddress has one login reclaimed by a reset, and another verified.
func (c *customer) proveAddress(name string) {
	system, anonymous, address := c.fleet.System, c.fleet.Anonymous, name+"@example.com"
	timed(c, system.CreateLogin, &v1.CreateLoginRequest{Login: address, Wait: true})
	code := timed(c, system.SendPasswordReset, &v1.SendPasswordResetRequest{Login: address}).GetCode()
	timed(c, anonymous.ResetPassword, &v1.ResetPasswordRequest{Code: code, Password: rig.Password})
	signed := timed(c, anonymous.SignIn, &v1.SignInRequest{Login: address, Password: rig.Password})
	timed(c, anonymous.As(signed.GetToken()).SignOut, &v1.SignOutRequest{})

	address = "other-" + address
	timed(c, system.CreateLogin, &v1.CreateLoginRequest{Login: address, Wait: true})
	code = timed(c, system.SendVerification, &v1.SendVerificationRequest{Login: address}).GetCode()
	timed(c, system.VerifyAddress, &v1.VerifyAddressRequest{Code: code})
}

func (c *customer) live(owner *rig.User, login string) {
	c.proveAddress(login)
	system, anonymous := c.fleet.System, c.fleet.Anonymous
	profile := timed(c, system.CreateLogin, &v1.CreateLoginRequest{Login: login, Wait: true}).GetLogin().
		GetWorkspaceId()
	issued := timed(c, system.IssueToken, &v1.IssueTokenRequest{Login: login, Remember: true})
	refreshed := timed(c, anonymous.RefreshSession, &v1.RefreshSessionRequest{RefreshToken: issued.GetRefreshToken()})
	user := anonymous.As(refreshed.GetToken())

	team := timed(c, owner.CreateWorkspace, &v1.CreateWorkspaceRequest{Name: login, Wait: true}).GetChild().
		GetWorkspaceId()
	invite := timed(c, owner.CreateInvite,
		&v1.CreateInviteRequest{WorkspaceId: team, Login: login, Role: v1.Role_ROLE_ADMIN})
	timed(c, user.AcceptInvite, &v1.AcceptInviteRequest{WorkspaceId: team, Code: invite.GetCode()})
	item := timed(c, user.CreateItem, &v1.CreateItemRequest{WorkspaceId: team, Name: "First"}).GetItem().GetId()
	timed(c, user.CreateItem, &v1.CreateItemRequest{WorkspaceId: team, Name: "Second"})
	timed(c, user.UpdateItem, &v1.UpdateItemRequest{WorkspaceId: team, ItemId: item, Name: new("Changed")})
	page := timed(c, user.ListItems, &v1.ListItemsRequest{WorkspaceId: team, PageSize: 1})
	timed(c, user.ListItems, &v1.ListItemsRequest{WorkspaceId: team, PageSize: 1, PageToken: page.GetNextPageToken()})
	timed(c, user.ListEvents, &v1.ListEventsRequest{WorkspaceId: team})

	timed(c, system.RenameLogin, &v1.RenameLoginRequest{Login: login, NewLogin: login + "-renamed", Wait: true})
	timed(c, owner.RemoveMember, &v1.RemoveMemberRequest{WorkspaceId: team, Login: login + "-renamed", Recursive: true})
	timed(c, system.DestroyWorkspace,
		&v1.DestroyWorkspaceRequest{WorkspaceId: profile, Force: true, Wait: true})
	timed(c, owner.DestroyWorkspace, &v1.DestroyWorkspaceRequest{WorkspaceId: team, Force: true, Wait: true})
}
