package main

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/tenantry/tenantry/command"
)

// Account is a restaurant's credit.
type Account struct {
	Balance int64 `json:"balance"`
}

// Credit is an amount, which its type keeps from being negative.
type Credit struct {
	Amount uint32 `json:"amount"`
}

// Transfer is credit for another restaurant.
type Transfer struct {
	To uint64 `json:"to,string"`
	Credit
}

// Partner is a restaurant whose credit is welcome.
type Partner struct {
	From uint64 `json:"from,string"`
}

const ownAccount = "own"

var (
	accounts = command.Collection[Account]("accounts")
	partners = command.Collection[Partner]("partners")
)

// Anybody can found a restaurant and hold every permission there, so no permission may create credit.
var issue = command.New("bistro.Issue", command.OnlySystem(), deposit)

var trust = command.New("bistro.Trust", command.Needs(manageCredit),
	func(tx *command.Tx, partner Partner) (command.None, error) {
		partners.Put(tx, strconv.FormatUint(partner.From, 10), partner)
		return command.None{}, nil
	})

// The debit and the send commit together, and then either receive or refund takes effect, exactly once.
var transfer = command.New("bistro.Transfer", command.Needs(manageCredit),
	func(tx *command.Tx, order Transfer) (Account, error) {
		account, _ := accounts.Get(tx, ownAccount)
		if order.Amount == 0 || int64(order.Amount) > account.Balance {
			return Account{}, fmt.Errorf("cannot send %d from a balance of %d", order.Amount, account.Balance)
		}
		account.Balance -= int64(order.Amount)
		accounts.Update(tx, ownAccount, account)
		receive.Send(tx, order.To, order.Credit, command.OnRefusal(refund))
		return account, nil
	})

// A sent command passes no check of access, so the receiver decides whom it deals with.
var receive = command.New("bistro.Receive", command.OnlySent(),
	func(tx *command.Tx, credit Credit) (Account, error) {
		if _, trusted := partners.Get(tx, strconv.FormatUint(tx.Sender(), 10)); !trusted {
			return Account{}, errors.New("this restaurant takes no credit from yours")
		}
		return deposit(tx, credit)
	})

var refund = command.New("bistro.Refund", command.OnlySent(), deposit)

func deposit(tx *command.Tx, credit Credit) (Account, error) {
	account, _ := accounts.Get(tx, ownAccount)
	account.Balance += int64(credit.Amount)
	accounts.Update(tx, ownAccount, account)
	return account, nil
}
