package registry

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	// Of one name: from one network address, and from all together.
	maxFailuresFromSource = 10
	maxFailures           = 100
	failureWindow         = time.Minute
	// A registry remembers the failures of this many names.
	maxNames = 20_000
)

// attempts counts recent tries at each name's password, whether or not the name exists. A try is a failure
// until it passes. They are counted in the login's registry, so the limit holds for the whole cluster,
// and only in its memory, so a wrong password writes nothing.
type attempts struct {
	failures map[rules.Key][]attempt // Oldest first.
	serial   uint64
	swept    time.Time
}

type attempt struct {
	serial uint64
	at     time.Time
	source uint64
	// hash is that of the password which was tried for. A new password leaves the failures behind.
	hash string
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
	account := rules.Accounts.Get(tx, name)
	if account == nil {
		if profile := claimant(tx, request.App, request.Login); profile != 0 &&
			tx.Layout.RegistryOf(rules.WorkspaceID(profile)) != tx.Self {
			return &record.Challenge{ClaimedBy: profile}, nil
		}
	}
	a.drop(name, func(try attempt) bool { return isOld(try) || try.hash != account.GetPasswordHash() })
	fromSource := slices.DeleteFunc(slices.Clone(a.failures[name]),
		func(try attempt) bool { return try.source != request.Source })
	if err := cmp.Or(checkRate(tx, fromSource, maxFailuresFromSource),
		checkRate(tx, a.failures[name], maxFailures)); err != nil {
		return nil, err
	}
	if len(a.failures) >= maxNames && a.failures[name] == nil {
		return nil, reason.Overloaded.Errorf("sign-ins to %d names have just failed, which is the limit: retry shortly",
			maxNames)
	}
	a.serial++
	a.failures[name] = append(a.failures[name], attempt{a.serial, tx.Now, request.Source, account.GetPasswordHash()})

	challenge := &record.Challenge{Attempt: a.serial}
	if account.GetLogin().GetIsActive() {
		challenge.PasswordHash = account.PasswordHash
	}
	return challenge, nil
}

func checkRate(tx *rules.Tx, recent []attempt, limit int) error {
	if len(recent) < limit {
		return nil
	}
	pause := recent[0].at.Add(failureWindow).Sub(tx.Now).Truncate(time.Second) + time.Second
	return reason.RateLimited.Errorf("this login has had %d failed attempts within a minute: try again in %s",
		limit, pause)
}

func (a *attempts) withdraw(_ *rules.Tx, request *record.WithdrawAttempt) (*record.Allowed, error) {
	a.drop(AccountKey(request.App, request.Login), func(try attempt) bool { return try.serial == request.Attempt })
	return &record.Allowed{}, nil
}

func (a *attempts) pass(tx *rules.Tx, request *record.PassAttempt) (*record.LoginState, error) {
	name := AccountKey(request.App, request.Login)
	account := rules.Accounts.Get(tx, name)
	// The login may have changed while the password was being hashed.
	tried := request.Challenge.PasswordHash
	if !account.GetLogin().GetIsActive() ||
		(account.PasswordHash != tried && !bytes.Equal(account.ReplacedHash, digestOf(tried))) {
		return nil, ErrCredentials
	}
	a.drop(name, func(try attempt) bool { return try.serial == request.Challenge.Attempt })
	state := stateOf(account)
	return state, cmp.Or(rules.CheckReady(state.Person, request.Login), checkVerified(tx, state))
}

func (a *attempts) drop(name rules.Key, unwanted func(attempt) bool) {
	a.failures[name] = slices.DeleteFunc(a.failures[name], unwanted)
	if len(a.failures[name]) == 0 {
		delete(a.failures, name)
	}
}
