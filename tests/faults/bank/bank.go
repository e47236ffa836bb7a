// Package bank is the commands with which the fault test moves credit between workspaces.
// None of them looks for a repeat, so one that runs twice or never changes the total.
//
// It is not API.
package bank

import (
	"context"
	"errors"
	"time"

	"github.com/tenantry/tenantry/command"
)

// Transfer is the arguments of the commands, and the data of their events.
type Transfer struct {
	ID     string
	To     uint64 `json:",string"`
	Amount int
	// Delay, if there is one, has a timer send it.
	Delay time.Duration
	// IsUnwanted has its receiver refuse it.
	IsUnwanted bool
}

// Account is a workspace's credit. It starts at 0, and may be overdrawn.
type Account struct{ Balance int }

// A transfer has one start, and then one of the other events.
const (
	Start        = command.Event[Transfer]("transfer-start")
	Arrival      = command.Event[Transfer]("transfer-arrival")
	Refund       = command.Event[Transfer]("transfer-refund")
	Cancellation = command.Event[Transfer]("transfer-cancellation")
)

// Each start also has a review, by a reaction, and then a notice, by the outcome of a task.
const (
	Review = command.Event[Transfer]("transfer-review")
	Notice = command.Event[Transfer]("transfer-notice")
)

const (
	accounts   = command.Collection[Account]("accounts")
	accountKey = "own"
)

func book(tx *command.Tx, event command.Event[Transfer], transfer Transfer, amount int) (command.None, error) {
	account, _ := accounts.Get(tx, accountKey)
	accounts.Put(tx, accountKey, Account{account.Balance + amount})
	event.Emit(tx, transfer)
	return command.None{}, nil
}

var (
	// Pay starts a transfer.
	Pay = command.New("bank.Pay", command.NeedsLevel(1), func(tx *command.Tx, transfer Transfer) (command.None, error) {
		options := []command.SendOption{command.OnRefusal(refund)}
		if transfer.Delay > 0 {
			options = append(options, command.Timer(transfer.ID, tx.Now().Add(transfer.Delay)))
		}
		deposit.Send(tx, transfer.To, transfer, options...)
		return book(tx, Start, transfer, -transfer.Amount)
	})
	// Cancel takes a transfer back, if its timer still waits.
	Cancel = command.New("bank.Cancel", command.NeedsLevel(1),
		func(tx *command.Tx, transfer Transfer) (command.None, error) {
			if !tx.CancelTimer(transfer.ID) {
				return command.None{}, nil
			}
			return book(tx, Cancellation, transfer, transfer.Amount)
		})
	// Balance reads the account.
	Balance = command.New("bank.Balance", command.NeedsLevel(1), func(tx *command.Tx, _ command.None) (Account, error) {
		account, _ := accounts.Get(tx, accountKey)
		return account, nil
	}, command.ReadOnly())

	deposit = command.New("bank.Deposit", command.OnlySent(),
		func(tx *command.Tx, transfer Transfer) (command.None, error) {
			none, err := book(tx, Arrival, transfer, transfer.Amount)
			if transfer.IsUnwanted { // Only now, so that a refusal has something to take back.
				err = errors.New("it is not wanted")
			}
			return none, err
		})
	refund = command.New("bank.Refund", command.OnlySent(),
		func(tx *command.Tx, transfer Transfer) (command.None, error) {
			return book(tx, Refund, transfer, transfer.Amount)
		})
)

var (
	// Reviewer is the reaction to a start.
	Reviewer = command.NewReaction("bank.Review", Start,
		func(tx *command.Tx, start command.Occurrence[Transfer]) error {
			Review.Emit(tx, start.Data)
			notify.Start(tx, start.Data)
			return nil
		})
	notify = command.NewTask("bank.Notify",
		func(_ context.Context, attempt command.Attempt, transfer Transfer) (Transfer, error) {
			if transfer.IsUnwanted && attempt.Number == 1 {
				return transfer, errors.New("the line is busy")
			}
			time.Sleep(10 * time.Millisecond) // So that faults meet tasks that are running.
			return transfer, nil
		},
		func(tx *command.Tx, outcome command.Outcome[Transfer, Transfer]) error {
			Notice.Emit(tx, outcome.Result)
			return outcome.Err
		})
)

// Commands returns them all.
func Commands() []command.Command {
	return []command.Command{Pay, Cancel, Balance, deposit, refund, Reviewer, notify}
}
