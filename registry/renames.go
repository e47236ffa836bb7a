package registry

import (
	"cmp"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A rename claims the new name in its registry, changes the account in one commit, and then frees the old name.
// So a login has exactly one name at every moment, and nobody else can have that.

func startRename(tx *rules.Tx, request *record.StartRename) (*record.RenameState, error) {
	if !tx.Caller.IsSystem && !tx.Facts.App.SelfService {
		return nil, ErrNoSelfService
	}
	account, err := namedAccount(tx, request.App, request.Login)
	if err != nil {
		return nil, err
	}
	login, name := account.Login, request.NewLogin
	if err := cmp.Or(rules.CheckReady(stateOf(account).Person, login.Name),
		checkNewName(tx, &record.Person{Login: name, Kind: login.Kind})); err != nil {
		return nil, err
	}
	switch {
	case name == login.Name && login.PendingName == "":
		return &record.RenameState{Login: login}, nil
	case name == login.Name:
		name = ""
	case tx.Caller.IsSystem && tx.Objection() == nil:
		return beginClaiming(tx, account, &record.Claiming{Login: name})
	case !rules.IsAddress(name):
		return beginClaiming(tx, account, &record.Claiming{Login: name, Notice: noticeFor(tx)})
	case tx.Objection() != nil:
		return nil, tx.Objection()
	case !tx.Facts.Code.ByMail:
	case hasAskedTooOften(tx, account, verifying):
		return nil, reason.RateLimited.Errorf("this login has asked to verify an address %d times within an hour: "+
			"try again later", mailsAllowed(verifying))
	default:
		postMail(tx, addCode(tx, account, verifying, name, tx.Facts.Code), rules.LetterheadOf(tx.Facts.App))
	}
	login.PendingName = name
	saveAccount(tx, account, "login-update")
	return &record.RenameState{Login: login}, nil
}

// ErrNoSelfService is the refusal for a login that asks for another name in an app which leaves that to System.
var ErrNoSelfService = reason.SystemOnly.Errorf("in this app only System may rename a login: ask its operator")

func isBeingDestroyed(tx *rules.Tx, account *record.Account) bool {
	return rules.IssuedIDs.Get(tx, rules.Number(profileOf(account))).Status == destroying
}

func beginClaiming(tx *rules.Tx, account *record.Account, claiming *record.Claiming) (*record.RenameState, error) {
	switch {
	case isBeingDestroyed(tx, account):
		return nil, reason.WorkspaceNotActive.Errorf("the login is being destroyed")
	case account.Claiming != nil:
		return nil, reason.Overloaded.Errorf("another rename of this login is under way: retry shortly")
	}
	account.Rename++
	account.Claiming, claiming.Serial = claiming, account.Rename
	storeAccount(tx, account)
	tx.Send(tx.Layout.RegistryForLogin(account.Login.App, claiming.Login), &record.ClaimName{
		App: account.Login.App, Login: claiming.Login,
		Claim: &record.Claim{ProfileId: profileOf(account), Serial: claiming.Serial},
	})
	return &record.RenameState{Login: account.Login, Serial: claiming.Serial}, nil
}

func refuseRename(account *record.Account) {
	account.RefusedRenames = append(account.RefusedRenames, account.Claiming.Serial)
	account.RefusedRenames = account.RefusedRenames[max(0, len(account.RefusedRenames)-rules.KeptRefusals):]
	if account.Login.PendingName == account.Claiming.Login {
		account.Login.PendingName = ""
	}
	account.Claiming = nil
}

func endPendingRename(account *record.Account) {
	account.Login.PendingName = ""
	if account.Claiming != nil && !account.Claiming.Granted {
		refuseRename(account)
	}
}

func endClaiming(tx *rules.Tx, message *record.ClaimName) {
	account := accountByProfile(tx, message.Claim.ProfileId)
	isGranted := message.Outcome == record.ClaimName_OUTCOME_GRANTED
	if account.GetClaiming().GetSerial() == message.Claim.Serial {
		if isGranted && !isBeingDestroyed(tx, account) {
			rename(tx, account)
			return
		}
		refuseRename(account)
		storeAccount(tx, account)
	}
	if isGranted {
		release := &record.ReleaseClaim{Key: []byte(NameClaimKey(message.App, message.Login)), Claim: message.Claim}
		tx.Send(tx.Layout.RegistryForLogin(message.App, message.Login), release)
	}
}

func rename(tx *rules.Tx, account *record.Account) {
	claiming, login := account.Claiming, account.Login
	if claiming.Notice != nil && rules.IsAddress(login.Name) {
		// Whoever has taken a login over must not be able to use up the old address's mails first.
		postMail(tx, &record.AccountMail{
			Address: login.Name, NewLogin: claiming.Login, ProfileId: profileOf(account), Exempt: login.Verified,
			ExpiresAt: timestamppb.New(tx.Now.Add(rules.MailRetry.Lifetime)),
		}, claiming.Notice)
	}
	claiming.Granted = true
	if account.NameSerial == 0 { // The account itself has held the old name.
		account.Claiming = nil
	} else {
		registry, release := releaseOfName(tx, account)
		release.Answer = true
		tx.Send(registry, release)
	}
	login.Verified = claiming.Proven
	setName(tx, account, claiming.Login, claiming.Serial)
}

func setName(tx *rules.Tx, account *record.Account, name string, serial uint64) {
	login, profile := account.Login, rules.Number(profileOf(account))
	rules.Accounts.Delete(tx, AccountKey(login.App, login.Name))
	account.OriginalName = cmp.Or(account.OriginalName, login.Name)
	login.Name, login.PendingName, account.NameSerial, account.Codes = name, "", serial, nil
	saveAccount(tx, account, "login-rename")
	id := rules.IssuedIDs.Get(tx, profile)
	id.Record.Name, id.Record.Audit = name, tx.Stamp(id.Record.Audit)
	rules.IssuedIDs.Put(tx, profile, id)
	tx.Send(rules.WorkspaceID(profileOf(account)), &record.RenameProfile{Login: name, Serial: serial})
}

func claimReleased(tx *rules.Tx, _ rules.WorkspaceID, message *record.ClaimReleased) {
	if account := accountByProfile(tx, message.ProfileId); account.GetClaiming().GetGranted() {
		account.Claiming = nil
		storeAccount(tx, account)
	}
}

func renameEnded[Request proto.Message](
	tx *rules.Tx, _ Request, first *record.RenameState,
) (*record.RenameState, bool, error) {
	switch account := accountByProfile(tx, first.Login.WorkspaceId); {
	case first.Serial == 0:
		return first, true, nil
	case account == nil:
		return nil, false, rules.ErrNoLogin(first.Login.Name)
	case slices.Contains(account.RefusedRenames, first.Serial),
		// The list has only the latest.
		account.NameSerial < first.Serial && account.Claiming.GetSerial() != first.Serial:
		return nil, false, reason.LoginTaken.Errorf("the new name is taken: choose another")
	default:
		return &record.RenameState{
			Login: account.Login, Serial: first.Serial,
		}, account.Claiming.GetSerial() != first.Serial, nil
	}
}
