package registry

import (
	"slices"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	maxFailures   = 10
	failureWindow = time.Minute
	// A registry remembers the failures of this many names.
	maxNames = 20_000
)

// attempts counts recent tries at each name's password, whether or not the name exists. A try is a failure
// until it passes. They are counted in the name's registry, so the limit holds for the whole cluster,
// and only in its memory, so a wrong password writes nothing.
type attempts struct {
	failures map[rules.Key][]attempt // Oldest first.
	serial   uint64
	swept    time.Time
}

type attempt struct {
	serial uint64
	at     time.Time
}

func newAttempts() *attempts { return &attempts{failures: map[rules.Key][]attempt{}} }

func (a *attempts) begin(tx *rules.Tx, request *record.BeginAttempt) (*record.Challenge, error) {
	name := AccountKey(request.App, request.Login)
	isOld := func(try attempt) bool { return tx.Now.Sub(try.at) >= failureWindow }
	if tx.Now.Sub(a.swept) >= failureWindow/10 {
		for name := range a.failures {
			a.drop(name, isOld)
		}
		a.swept = tx.Now
	}
	a.drop(name, isOld)
	if recent := a.failures[name]; len(recent) >= maxFailures {
		pause := recent[0].at.Add(failureWindow).Sub(tx.Now).Truncate(time.Second) + time.Second
		return nil, reason.RateLimited.Errorf("this login has had %d failed attempts within a minute: try again in %s", maxFailures, pause)
	}
	if len(a.failures) >= maxNames && a.failures[name] == nil {
		return nil, reason.Overloaded.Errorf("sign-ins to %d names have just failed, which is the limit: retry shortly", maxNames)
	}
	a.serial++
	a.failures[name] = append(a.failures[name], attempt{a.serial, tx.Now})

	challenge := &record.Challenge{Attempt: a.serial}
	if account := accounts.Get(tx, name); account.GetLogin().GetIsActive() {
		challenge.PasswordHash = account.PasswordHash
	}
	return challenge, nil
}

func (a *attempts) pass(tx *rules.Tx, request *record.PassAttempt) (*record.LoginState, error) {
	name := AccountKey(request.App, request.Login)
	account := accounts.Get(tx, name)
	// The login may have changed while the password was being hashed.
	if !account.GetLogin().GetIsActive() || account.PasswordHash != request.Challenge.PasswordHash {
		return nil, ErrCredentials
	}
	a.drop(name, func(try attempt) bool { return try.serial == request.Challenge.Attempt })
	state := stateOf(account)
	return state, rules.CheckReady(state.Person, request.Login)
}

func (a *attempts) drop(name rules.Key, unwanted func(attempt) bool) {
	if a.failures[name] = slices.DeleteFunc(a.failures[name], unwanted); len(a.failures[name]) == 0 {
		delete(a.failures, name)
	}
}
