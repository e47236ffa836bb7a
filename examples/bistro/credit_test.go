package main

import (
	"errors"
	"testing"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/command/commandtest"
	"github.com/tenantry/tenantry/messages/reason"
)

func wantBalance(t *testing.T, in *commandtest.Workspace, want int64) {
	t.Helper()
	var account Account
	in.Do(func(tx *command.Tx) { account, _ = accounts.Get(tx, ownAccount) })
	if account.Balance != want {
		t.Fatalf("the balance is %d, want %d", account.Balance, want)
	}
}

func TestCreditGoesToAPartnerAndNeverBelowZero(t *testing.T) {
	app := commandtest.Start(t, bistro)
	luigi, mario := app.Workspace(restaurant), app.Workspace(restaurant)
	commandtest.MustExecute(luigi, issue, Credit{100})
	commandtest.MustExecute(mario, trust, Partner{luigi.ID})
	commandtest.MustExecute(luigi, transfer, Transfer{mario.ID, Credit{30}})
	_, err := commandtest.Execute(luigi, transfer, Transfer{mario.ID, Credit{71}})
	wantRefusal(t, err)
	wantBalance(t, luigi, 70)
	wantBalance(t, mario, 30)
}

func TestRefusedCreditIsGivenBack(t *testing.T) {
	app := commandtest.Start(t, bistro)
	luigi, stranger, noRestaurant := app.Workspace(restaurant), app.Workspace(restaurant), app.Workspace("")
	commandtest.MustExecute(luigi, issue, Credit{100})
	for _, to := range []uint64{stranger.ID, noRestaurant.ID, noRestaurant.ID + 1000, 0} {
		if left := commandtest.MustExecute(luigi, transfer, Transfer{to, Credit{30}}); left.Balance != 70 {
			t.Errorf("the transfer to %d has left %d", to, left.Balance)
		}
		wantBalance(t, luigi, 100)
	}
	wantBalance(t, stranger, 0)
}

func TestAnOwnerCannotIssueCredit(t *testing.T) {
	luigi := commandtest.Start(t, bistro).Workspace(restaurant)
	_, err := commandtest.Execute(luigi.As(luigi.AddMember("luigi", 127)), issue, Credit{100})
	if !errors.Is(err, reason.SystemOnly) {
		t.Fatalf("got %v, want SYSTEM_ONLY", err)
	}
}
