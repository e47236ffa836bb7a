package console

import (
	"errors"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A login has no more sessions than this.
const allSessions = 100

type loginPage struct {
	*v1.Login
	Sessions   []*v1.Session
	Identities []*v1.Identity
	Joined     []*v1.JoinedWorkspace
	Next       string
}

func (r *request) findLogin() (*v1.Login, error) {
	found, err := call[*v1.GetLoginResponse](r, &v1.GetLoginRequest{App: r.text("app"), Login: r.text("login")})
	return found.GetLogin(), err
}

func (r *request) login() (*loginPage, error) {
	login, err := r.findLogin()
	shown := &loginPage{Login: login}
	if err != nil || login.WorkspaceId == 0 || login.Error != "" {
		return shown, err
	}
	sessions, err := call[*v1.ListSessionsResponse](r, &v1.ListSessionsRequest{
		App: login.App, Login: login.Name, PageSize: allSessions,
	})
	if err != nil {
		return nil, err
	}
	shown.Sessions = sessions.Sessions
	identities, err := call[*v1.ListIdentitiesResponse](r, &v1.ListIdentitiesRequest{App: login.App, Login: login.Name})
	if err != nil && !errors.Is(err, reason.UpgradePending) {
		return nil, err
	}
	shown.Identities = identities.GetIdentities()
	listed, err := call[*v1.ListJoinedWorkspacesResponse](r, &v1.ListJoinedWorkspacesRequest{
		ProfileId: login.WorkspaceId, IncludeInactive: true, PageSize: pageSize, PageToken: r.text("page"),
	})
	shown.Joined, shown.Next = listed.GetJoined(), r.with("page", listed.GetNextPageToken())
	return shown, err
}
