package api_test

import (
	"bytes"
	"fmt"
	"html"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/emersion/go-smtp"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// startWithMail takes a URL with a verb for the address of the server, which it does not start.
func startWithMail(t *testing.T, url string) (*rig.Node, *rig.MailServer) {
	n := rig.Prepare(t)
	office := n.PrepareMail(t)
	office.Refuse(byMailbox(0))
	n.Config.SMTPURL = fmt.Sprintf(url, office.Address)
	return n.Start(), office
}

// byMailbox refuses the mailbox unknown, puts busy off, and puts any other off so many times.
func byMailbox(putOff int64) rig.MailRefusal {
	var tried atomic.Int64
	return func(step rig.MailStep, to string) *smtp.SMTPError {
		switch {
		case step != rig.RcptTo:
		case to == "unknown@example.com":
			return &smtp.SMTPError{Code: 550, Message: "no such mailbox"}
		case to == "busy@example.com" || tried.Add(1) <= putOff:
			return &smtp.SMTPError{Code: 451, Message: "try later"}
		}
		return nil
	}
}

func invite(t *testing.T, ann *rig.User, workspace uint64, login string) string {
	return rig.Call(ann.CreateInvite(t.Context(), &v1.CreateInviteRequest{
		WorkspaceId: workspace, Login: login, Role: v1.Role_ROLE_READ,
	})).OK(t).Code
}

const (
	pending = v1.MailState_MAIL_STATE_PENDING
	failed  = v1.MailState_MAIL_STATE_FAILED
)

// awaitMails moves the clock, so that no pause between attempts takes long.
func awaitMails(t *testing.T, n *rig.Node, pending uint64) {
	rig.Eventually(t, "so many mails are pending", func() bool {
		n.Clock.Advance(200 * time.Millisecond)
		return n.Status().PendingMails == pending
	})
}

func awaitOutcome(t *testing.T, ann *rig.User, workspace uint64, login string, state v1.MailState, cause string) {
	t.Helper()
	rig.Eventually(t, fmt.Sprint("the mail to ", login, " is ", state), func() bool {
		return slices.ContainsFunc(rig.All(t, ann.Invites(t.Context(), &v1.ListInvitesRequest{WorkspaceId: workspace})),
			func(invite *v1.Invite) bool {
				return invite.Login == login && invite.Mail == state && strings.Contains(invite.MailError, cause)
			})
	})
}

func TestAnInviteGoesOutOverTLS(t *testing.T) {
	t.Parallel()
	for _, scheme := range []string{"smtp", "smtps"} {
		t.Run(scheme, func(t *testing.T) {
			t.Parallel()
			n, office := startWithMail(t, scheme+"://postman:p%%40ss@%s?from=invites@example.com")
			office.NeedsAuth, office.ImplicitTLS = true, scheme == "smtps"
			office.Start()
			ann := n.User("ann")
			acme := ann.Workspace("Café <b>=?")
			code := invite(t, ann, acme, "Bob@Example.com")
			got := office.Next()
			rig.Equal(t, fmt.Sprint(got.To, " ", got.User, " ", got.IsEncrypted), "bob@example.com postman true")
			rig.Contains(t, got.Subject, "Café <b>=?")
			rig.Contains(t, got.Text, code, fmt.Sprint(acme), `"ann"`)
		})
	}
}

func TestMailOutlastsAServerThatIsDownAndARestart(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	n, office := startWithMail(t, "smtp://%s")
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	invite(t, ann, acme, "no-address")
	invite(t, ann, acme, "unknown@example.com")
	invite(t, ann, acme, "bob@example.com") // Replaced before it could go out.
	code := invite(t, ann, acme, "bob@example.com")
	ann.Child(acme, "Other flows go on")
	n.Settle()
	awaitOutcome(t, ann, acme, "bob@example.com", pending, "cannot be reached")

	n.Crash().Start()
	office.TLS = nil
	office.Refuse(byMailbox(2))
	office.Start()
	awaitMails(t, n, 0)
	awaitOutcome(t, ann, acme, "bob@example.com", v1.MailState_MAIL_STATE_SENT, "")
	awaitOutcome(t, ann, acme, "unknown@example.com", failed, "no such mailbox")
	awaitOutcome(t, ann, acme, "no-address", v1.MailState_MAIL_STATE_NONE, "")
	rig.Equal(t, len(office.Mails), 1)
	rig.Contains(t, office.Next().Text, code)
}

func TestABadSMTPURLIsRefusedWithoutQuotingIt(t *testing.T) {
	for _, url := range []string{
		"mail.example.com:25", "smtp://ann:hunter2%zz@127.0.0.1", "smtp://ann:hunter2@127.0.0.1?form=a@b",
	} {
		n := rig.Prepare(t)
		n.Config.SMTPURL = url
		_, err := n.TryStart()
		rig.Call(0, err).Fails(t, "SMTP URL")
		rig.Lacks(t, err.Error(), "hunter2")
	}
}

func TestOneInviterHasOnlyAShareOfTheMailsThatWait(t *testing.T) {
	t.Parallel()
	n, _ := startWithMail(t, "smtp://%s")
	ann, bob := n.User("ann"), n.User("bob")
	acme, shop := ann.Workspace("Acme"), bob.Workspace("Shop")
	n.Settle()
	n.Tuning.Limits.Outbox = 4
	n.Restart()
	invite(t, ann, acme, "one@example.com")
	invite(t, ann, acme, "two@example.com")
	awaitOutcome(t, ann, acme, "two@example.com", pending, "cannot be reached") // Mail that is put off counts too.
	direct := rig.Call(client.New(client.Config{Servers: []string{n.URL()}, Token: ann.Bearer, Patience: -1})).OK(t)
	request := &v1.CreateInviteRequest{WorkspaceId: acme, Login: "three@example.com", Role: v1.Role_ROLE_READ}
	rig.Call(direct.CreateInvite(t.Context(), request)).Refused(t, reason.Overloaded, "mails")
	request.SkipMail = true
	rig.Equal(t, rig.Call(ann.CreateInvite(t.Context(), request)).OK(t).Invite.Mail, v1.MailState_MAIL_STATE_NONE)
	invite(t, bob, shop, "one@example.com")
}

func TestAMailThatIsPutOffWaitsByItselfForThreeDays(t *testing.T) {
	t.Parallel()
	n, office := startWithMail(t, "smtp://%s")
	office.Start()
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	invite(t, ann, acme, "busy@example.com")
	invite(t, ann, acme, "bob@example.com")
	rig.Equal(t, office.Next().To, "bob@example.com")
	awaitOutcome(t, ann, acme, "busy@example.com", pending, "try later")
	n.Clock.Advance(3 * 24 * time.Hour)
	awaitMails(t, n, 0)
	awaitOutcome(t, n.SignedIn("", "ann"), acme, "busy@example.com", failed, "try later")
}

func TestARefusalThatIsAboutUsLosesNoMailAndAlerts(t *testing.T) {
	t.Parallel()
	n, office := startWithMail(t, "smtp://%s?from=invites@example.org")
	office.Start()
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	metrics := func() string { return send(t, n.URL()+"/metrics", "", "Authorization", "Bearer "+n.SystemToken()).body }
	for _, refused := range []struct {
		step  rig.MailStep
		reply string
	}{
		{rig.MailFrom, "no such mailbox"},
		{rig.RcptTo, "relay access denied"},
		{rig.RcptTo, "<invites@example.org> is not one of yours"},
		{rig.EndOfData, "this account is closed"},
	} {
		office.Refuse(func(step rig.MailStep, _ string) *smtp.SMTPError {
			if step != refused.step {
				return nil
			}
			return &smtp.SMTPError{Code: 554, Message: refused.reply}
		})
		invite(t, ann, acme, "bob@example.com")
		awaitOutcome(t, ann, acme, "bob@example.com", pending, "the operator's log")
		rig.Contains(t, metrics(), "tenantry_mail_blocked 1")
		office.Refuse(nil)
		awaitMails(t, n, 0)
		rig.Equal(t, office.Next().To, "bob@example.com")
		rig.Contains(t, metrics(), "tenantry_mail_blocked 0")
	}
	rig.Equal(t, len(office.Mails), 0)
}

func TestMailWaitsWhileTheServerTakesNoPasswordOrOffersNoTLS(t *testing.T) {
	t.Parallel()
	for name, url := range map[string]string{
		"a wrong password": "smtp://postman:wrong@%s", "no password": "smtp://%s", "no TLS": "smtp://%s?tls=required",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n, office := startWithMail(t, url)
			if name == "no TLS" {
				office.TLS = nil
			}
			office.NeedsAuth = office.TLS != nil
			office.Start()
			ann := n.User("ann")
			acme := ann.Workspace("Acme")
			invite(t, ann, acme, "bob@example.com")
			awaitOutcome(t, ann, acme, "bob@example.com", pending, "the operator's log")
			rig.Equal(t, len(office.Mails), 0)
		})
	}
}

func TestAMailHasNamesAsTypedAndTrueDates(t *testing.T) {
	t.Parallel()
	n, office := startWithMail(t, "smtp://%s")
	office.Start()
	ann, end := n.User("ann"), n.Clock.Now().Add(48*time.Hour).UTC()
	for _, name := range []string{
		`The "Blue" Room`, `Sales\North`, "\u06a9\u062a\u0627\u0628\u200c\u0647\u0627", "a =?utf-8?q?b?= c",
	} {
		rig.Call(ann.CreateInvite(t.Context(), &v1.CreateInviteRequest{
			WorkspaceId: ann.Workspace(name), Login: "bob@example.com", Role: v1.Role_ROLE_GUEST,
			GuestExpiresAt: timestamppb.New(end),
		})).OK(t)
		got := office.Next()
		rig.Contains(t, got.Subject, name)
		for _, body := range []string{got.Text, html.UnescapeString(got.HTML)} {
			rig.Contains(t, body, name, "The invite lasts until "+end.Format("2 January 2006"))
		}
	}
}

func TestAMailGoesToTheTypedMailboxInAFormThatStrictServersTake(t *testing.T) {
	t.Parallel()
	n, office := startWithMail(t, "smtp://%s?from=invites@example.com")
	office.Start()
	rig.Call(n.System.PutApp(t.Context(), &v1.PutAppRequest{
		App: &v1.App{Name: "default", DisplayName: "Bistro"},
	})).OK(t)
	ann := n.User("ann")
	acme := ann.Workspace(strings.Repeat("𝔸", 255))
	request := &v1.CreateInviteRequest{WorkspaceId: acme, Login: "pat@straße.example", Role: v1.Role_ROLE_READ}
	rig.Call(ann.CreateInvite(t.Context(), request)).Refused(t, reason.InvalidField, "pat@xn--strae-oqa.example")
	request.Login = "PAT@STRAẞE.example"
	rig.Call(ann.CreateInvite(t.Context(), request)).Refused(t, reason.InvalidField, "pat@xn--strae-oqa.example")
	invite(t, ann, acme, "Pat@Bücher.example")
	got := office.Next()
	rig.Equal(t, []string{got.To, got.Greeting}, []string{"pat@xn--bcher-kva.example", "example.com"})
	rig.Contains(t, got.Subject, "Bistro")
	rig.Contains(t, string(got.Raw), "text/plain", "text/html")
	for line := range bytes.Lines(got.Raw) {
		rig.AtMost(t, len(line), 998)
	}
}

func TestNoMailGoesOutForASenderWhoHasBeenDeactivated(t *testing.T) {
	t.Parallel()
	n, office := startWithMail(t, "smtp://%s")
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	invite(t, ann, acme, "bob@example.com")
	rig.Call(n.System.DeactivateWorkspace(t.Context(), &v1.DeactivateWorkspaceRequest{
		WorkspaceId: ann.Profile, Wait: true,
	})).OK(t)
	n.Stop() // This ends an attempt that has begun while she was active.
	office.Start()
	n.Start()
	awaitMails(t, n, 0)
	rig.Equal(t, len(office.Mails), 0)
}
