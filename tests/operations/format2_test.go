package operations_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// shop is an app with the records that came with format 2, and the secrets that its users hold.
type shop struct {
	Workspace                                      uint64
	RefreshToken, ResetCode, APIKey, WebhookSecret string
}

const rung = command.Event[command.None]("ring")

var (
	ring = command.New("shop.Ring", command.NeedsLevel(1), func(tx *command.Tx, _ command.None) (command.None, error) {
		rung.Emit(tx, command.None{})
		return command.None{}, nil
	}, command.InApp("shop"))
	setAlarm = command.New("shop.SetAlarm", command.NeedsLevel(1),
		func(tx *command.Tx, _ command.None) (command.None, error) {
			ring.Send(tx, tx.Workspace(), command.None{}, command.Timer("alarm", tx.Now().Add(10*time.Minute)))
			return command.None{}, nil
		}, command.InApp("shop"))
)

func withShopCommands(n *rig.Node) *rig.Node {
	n.Config.Commands = []command.Command{ring, setAlarm}
	return n
}

func openShop(t *testing.T, n *rig.Node) *shop {
	s := new(shop)
	run := func(calls string) {
		for line := range strings.Lines(strings.ReplaceAll(calls, "$SHOP", fmt.Sprint(s.Workspace))) {
			method, request, _ := strings.Cut(strings.TrimSpace(line), " ")
			switch answer := rig.Call(rig.Invoke(t.Context(), n.System, method, request)).OK(t).(type) {
			case *v1.CreateWorkspaceResponse:
				s.Workspace = answer.Child.WorkspaceId
			case *v1.SignInResponse:
				s.RefreshToken = answer.RefreshToken
			case *v1.SendPasswordResetResponse:
				s.ResetCode = answer.Code
			case *v1.CreateApiKeyResponse:
				s.APIKey = answer.Secret
			case *v1.PutWebhookResponse:
				s.WebhookSecret = answer.Secret
			}
		}
	}
	run(
		`PutApp {"app": {"name": "shop", "displayName": "The Shop", "origins": ["https://shop.example"], ` +
			`"rootTransfer": "ROOT_TRANSFER_SYSTEM", "permissions": [{"name": "stock:count"}]}}
		PutWebhook {"app": "shop", "webhook": {"name": "paused", "url": "https://hooks.invalid/", ` +
			`"types": ["item-creation"], "enabled": false}}
		CreateLogin {"app": "shop", "login": "dan", "wait": true}
		CreateLogin {"app": "shop", "login": "eve", "password": "` + rig.Password + `", "wait": true}
		CreateWorkspace {"app": "shop", "name": "Stall", "root": "dan", "wait": true}`)
	run(`AddMember {"workspaceId": $SHOP, "login": "eve", "role": "ROLE_ADMIN"}
		RenameLogin {"app": "shop", "login": "eve", "newLogin": "eva", "wait": true}
		RenameWorkspace {"workspaceId": $SHOP, "name": "Store"}
		TransferRoot {"workspaceId": $SHOP, "login": "eva"}
		CreateGroup {"workspaceId": $SHOP, "name": "Clerks"}
		SetGroupPermissions {"workspaceId": $SHOP, "group": "Clerks", "permissions": ["stock:count"]}
		CreateApiKey {"workspaceId": $SHOP, "name": "Till", "level": 16, "permissions": ["stock:count"]}
		CreateItem {"workspaceId": $SHOP, "name": "Tea", "collection": "stock", "key": "tea"}
		Execute {"workspaceId": $SHOP, "command": "shop.SetAlarm"}
		SignIn {"app": "shop", "login": "eva", "password": "` + rig.Password + `", "remember": true}
		SendPasswordReset {"app": "shop", "login": "dan"}`)
	return s
}

// check uses each of its records. A restore ends sessions and codes, and drops the secrets of webhooks.
func (s *shop) check(t *testing.T, n *rig.Node, isRestored bool) {
	till := n.Anonymous.As(s.APIKey)
	rig.Equal(t, rig.Call(till.GetItem(t.Context(), &v1.GetItemRequest{
		WorkspaceId: s.Workspace, Collection: "stock", Key: "tea",
	})).OK(t).Item.Name, "Tea")
	rig.Equal(t, rig.Call(till.CheckAccess(t.Context(), &v1.CheckAccessRequest{
		WorkspaceId: s.Workspace, Permission: "stock:count",
	})).OK(t).Allowed, true)
	rig.Call(n.Anonymous.SignIn(t.Context(), &v1.SignInRequest{
		App: "shop", Login: "eva", Password: rig.Password,
	})).OK(t)

	refreshed := rig.Call(n.Anonymous.RefreshSession(t.Context(),
		&v1.RefreshSessionRequest{RefreshToken: s.RefreshToken}))
	reset := rig.Call(n.Anonymous.ResetPassword(t.Context(), &v1.ResetPasswordRequest{
		Code: s.ResetCode, Password: rig.Password,
	}))
	if isRestored {
		refreshed.Refused(t, reason.TokenInvalid)
		reset.Refused(t, reason.CodeInvalid)
	} else {
		refreshed.OK(t)
		reset.OK(t)
	}

	s.checkBacklog(t, n, isRestored)
	n.Clock.Advance(10 * time.Minute)
	rig.Eventually(t, "the timer has rung", func() bool {
		events := rig.All(t, n.System.Events(t.Context(), &v1.ListEventsRequest{WorkspaceId: s.Workspace}))
		return events[len(events)-1].Type == string(rung)
	})
}

func (s *shop) checkBacklog(t *testing.T, n *rig.Node, isRestored bool) {
	var hasArrived atomic.Bool
	verifier := rig.Call(standardwebhooks.NewWebhook(s.WebhookSecret)).OK(t)
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		if verifier.VerifyIgnoringTimestamp(body, request.Header) == nil && strings.Contains(string(body), "Tea") {
			hasArrived.Store(true)
		}
	}))
	t.Cleanup(receiver.Close)
	resume := &v1.PutWebhookRequest{App: "shop", Webhook: &v1.Webhook{
		Name: "paused", Url: receiver.URL, Types: []string{"item-creation"}, Enabled: new(true),
	}}
	if isRestored {
		resume.Secret = s.WebhookSecret
	}
	rig.Call(n.System.PutWebhook(t.Context(), resume)).OK(t)
	rig.Eventually(t, "the event that has waited arrives", hasArrived.Load)
}
