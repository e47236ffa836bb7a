package pages_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func post(t *testing.T, link string, form url.Values) answer {
	t.Helper()
	return send(t, http.MethodPost, link, form.Encode(), "Content-Type", formType)
}

func pressAtOnce(t *testing.T, link string) []answer {
	answers := make([]answer, 3)
	rig.Together(len(answers), func(i int) error {
		answers[i] = press(t, link)
		return nil
	})
	return answers
}

func (w *world) invite(workspace uint64, login string) (link string) {
	w.t.Helper()
	request := &v1.CreateInviteRequest{WorkspaceId: workspace, Login: login, Role: v1.Role_ROLE_READ}
	rig.Call(w.System.CreateInvite(w.t.Context(), request)).OK(w.t)
	return w.nextMail().link()
}

func (w *world) findLogin(login string) rig.Result[*v1.GetLoginResponse] {
	return rig.Call(w.System.GetLogin(w.t.Context(), &v1.GetLoginRequest{App: app, Login: login}))
}

func TestADoubleClickEndsAsOneClickDoes(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	mails, workspace := w.mailPat()
	clickOften := func(link, outcome string) {
		for _, got := range append(pressAtOnce(t, link), press(t, link)) {
			got.is(t, http.StatusOK, outcome)
		}
	}
	clickOften(w.invite(workspace, "new@example.com"), "Sign in to the app to see the workspace")
	clickOften(mails["invite"].link(), "Sign in to the app to see the workspace")
	for _, page := range pages[1:] {
		link := mails[page.name].link()
		clickOften(link, page.outcome)
		post(t, link, url.Values{"password": {"another password"}}).is(t, http.StatusGone, "This link no longer works")
	}
}

func TestAskingForMailGetsTheSameTrueAnswerWhateverComesOfIt(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	w.mailPat()
	ask := func(login string) answer {
		return post(t, w.URL()+"/account/reset?app="+app, url.Values{"login": {login}})
	}
	stranger := ask("nobody@example.com")
	stranger.is(t, http.StatusOK, "If that login exists", "only a few such mails an hour")
	for range 6 {
		rig.Equal(t, ask(pat).body, stranger.body)
	}
}

func TestNobodySignsUpForAFullWorkspace(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	workspace := w.UserOf(app, "ann").Workspace("Acme")
	link := w.invite(workspace, pat)
	put(t, w.Node, &v1.App{Name: app, Quotas: &v1.Quotas{MembersPerWorkspace: 1}}).OK(t)
	press(t, link).is(t, http.StatusUnprocessableEntity, "no room for another member", "You have no login here yet")
	w.findLogin(pat).Refused(t, reason.LoginNotFound)
	put(t, w.Node, &v1.App{Name: app, Quotas: &v1.Quotas{MembersPerWorkspace: 2}}).OK(t)
	press(t, link).is(t, http.StatusOK, "You have joined")
}

func TestWhoeverCannotSignInCanStillDecline(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	mails, workspace := w.mailPat()
	put(t, w.Node, &v1.App{Name: app, VerifyAddresses: true}).OK(t)
	rig.Call(w.System.CreateLogin(t.Context(), &v1.CreateLoginRequest{
		App: app, Login: "sso@example.com", Wait: true,
	})).OK(t)
	post(t, mails["invite"].link(), url.Values{"do": {"decline"}}).
		is(t, http.StatusUnprocessableEntity, "password is wrong")
	for link, password := range map[string]string{
		mails["invite"].link(): rig.Password, w.invite(workspace, "new@example.com"): "",
		w.invite(workspace, "sso@example.com"): "",
	} {
		open(t, link).is(t, http.StatusOK, ">Decline<")
		for range 2 {
			post(t, link, url.Values{"do": {"decline"}, "password": {password}}).
				is(t, http.StatusOK, "You have declined")
		}
		open(t, link).is(t, http.StatusGone, "This invite has been declined")
	}
	w.findLogin("new@example.com").Refused(t, reason.LoginNotFound)

	gone := &v1.DestroyWorkspaceRequest{
		WorkspaceId: w.findLogin(pat).OK(t).Login.WorkspaceId, Anonymize: true, Wait: true,
	}
	rig.Call(w.System.DestroyWorkspace(t.Context(), gone)).OK(t)
	w.Settle()
	rig.Equal(t,
		rig.All(t, w.System.Invites(t.Context(), &v1.ListInvitesRequest{WorkspaceId: workspace}))[0].Login, "deleted")
	for _, event := range rig.All(t, w.System.Events(t.Context(), &v1.ListEventsRequest{WorkspaceId: workspace})) {
		if strings.Contains(event.String(), pat) {
			t.Errorf("the name is left in %v", event)
		}
	}
}

func TestTheAdviceOnAnEndedInviteFitsItsCase(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	mails, workspace := w.mailPat()
	used, ctx := mails["invite"].link(), t.Context()
	press(t, used).is(t, http.StatusOK, "You have joined")
	open(t, used).is(t, http.StatusOK, "This invite has been accepted", "Sign in")
	rig.Call(w.System.RemoveMember(ctx, &v1.RemoveMemberRequest{WorkspaceId: workspace, Login: pat})).OK(t)
	open(t, used).is(t, http.StatusGone, "The membership that it gave has ended")

	late := w.invite(workspace, pat)
	open(t, used).is(t, http.StatusGone, "Use the link in the latest mail")
	w.Clock.Advance(8 * 24 * time.Hour)
	open(t, late).is(t, http.StatusGone, "This invite has expired", "for a new invite")
	rig.Call(w.System.AddMember(ctx, &v1.AddMemberRequest{
		WorkspaceId: workspace, Login: pat, Role: v1.Role_ROLE_READ,
	})).OK(t)
	open(t, late).is(t, http.StatusOK, "You are a member already")
	rig.Call(w.System.DeactivateWorkspace(ctx, &v1.DeactivateWorkspaceRequest{WorkspaceId: workspace})).OK(t)
	open(t, late).is(t, http.StatusGone, "This workspace is closed")
}

func TestThePageThatCompletesARenameShowsTheNewAddress(t *testing.T) {
	t.Parallel()
	w := start(t, true, nil)
	rig.Call(w.System.CreateLogin(t.Context(), &v1.CreateLoginRequest{
		App: app, Login: "old@example.com", Password: rig.Password, Wait: true,
	})).OK(t)
	signed := rig.Call(w.Anonymous.SignIn(t.Context(), &v1.SignInRequest{
		App: app, Login: "old@example.com", Password: rig.Password,
	})).OK(t)
	rename := &v1.RenameLoginRequest{NewLogin: "new@example.com", Password: rig.Password}
	rig.Call(w.Anonymous.As(signed.Token).RenameLogin(t.Context(), rename)).OK(t)
	link := w.nextMail().link()
	shown := open(t, link)
	shown.is(t, http.StatusOK, `value="new@example.com"`, "make this address your login")
	rig.Equal(t, strings.Count(shown.body, "old@example.com"), 0)
	for _, got := range pressAtOnce(t, link) {
		got.is(t, http.StatusOK, "Your address is verified")
	}
	w.findLogin("new@example.com").OK(t)
}

func TestTheInviteOfAPlatformAdministratorWhoIsNoMemberHolds(t *testing.T) {
	t.Parallel()
	w, ctx := start(t, true, nil), t.Context()
	workspace, cat := w.UserOf(app, "ann").Workspace("Acme"), w.UserOf(app, "cat")
	platform := rig.Call(w.System.GetApp(ctx, &v1.GetAppRequest{Name: app})).OK(t).App.PlatformId
	rig.Call(w.System.AddMember(ctx, &v1.AddMemberRequest{
		WorkspaceId: platform, Login: "cat", Role: v1.Role_ROLE_ADMIN,
	})).OK(t)
	rig.Call(cat.CreateInvite(ctx, &v1.CreateInviteRequest{
		WorkspaceId: workspace, Login: pat, Role: v1.Role_ROLE_READ,
	})).OK(t)
	press(t, w.nextMail().link()).is(t, http.StatusOK, "You have joined")
}
