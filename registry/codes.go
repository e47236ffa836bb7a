package registry

import (
	"cmp"
	"crypto/subtle"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	verifying = record.Purpose_PURPOSE_VERIFY
	resetting = record.Purpose_PURPOSE_RESET
	signingIn = record.Purpose_PURPOSE_SIGN_IN
)

var codeLifetimes = map[record.Purpose]time.Duration{
	verifying: 24 * time.Hour, resetting: time.Hour, signingIn: 2 * time.Minute,
}

// Asking for a code ends no earlier one, or a stranger could spoil each before it is used. But only this many are kept
// for a purpose.
const maxCodes = 20

// ErrCode does not say which of its causes applies.
var ErrCode = reason.CodeInvalid.Errorf("the code is wrong, has been used or has expired: ask for a new one")

// JoinCode returns a code as its holder sees it.
func JoinCode(profile uint64, secret string) string {
	return strconv.FormatUint(profile, 10) + "-" + secret
}

// SplitCode returns profile 0 for a text that is no code.
func SplitCode(code string) (profile uint64, secret string) {
	number, secret, _ := strings.Cut(code, "-")
	if profile, err := strconv.ParseUint(number, 10, 64); err == nil {
		return profile, secret
	}
	return 0, ""
}

func expiryOf(code *record.AccountCode) *timestamppb.Timestamp {
	return timestamppb.New(code.IssuedAt.AsTime().Add(codeLifetimes[code.Purpose]))
}

func dropCodes(account *record.Account, purpose record.Purpose) {
	account.Codes = slices.DeleteFunc(account.Codes,
		func(code *record.AccountCode) bool { return code.Purpose == purpose })
}

// addCode returns the mail that would carry the code. The account has yet to be stored.
func addCode(
	tx *rules.Tx, account *record.Account, purpose record.Purpose, address string, code *record.InviteCode,
) *record.AccountMail {
	added := &record.AccountCode{Purpose: purpose, Hash: code.Hash, Address: address, IssuedAt: tx.Timestamp()}
	kept := account.Codes[:0:0]
	alike := 1
	for _, earlier := range slices.Backward(account.Codes) {
		if earlier.Purpose == purpose {
			alike++
		}
		if !tx.HasPassed(expiryOf(earlier)) && (earlier.Purpose != purpose || alike <= maxCodes) {
			kept = append(kept, earlier)
		}
	}
	slices.Reverse(kept)
	account.Codes = slices.Concat(kept, []*record.AccountCode{added})
	return &record.AccountMail{
		Purpose: purpose, Address: address, ProfileId: profileOf(account), Code: code, ExpiresAt: expiryOf(added),
	}
}

// hasAskedTooOften keeps codes that will never be mailed from pushing out those that were.
func hasAskedTooOften(tx *rules.Tx, account *record.Account, purpose record.Purpose) bool {
	recent := 0
	for _, code := range account.Codes {
		if code.Purpose == purpose && tx.Now.Sub(code.IssuedAt.AsTime()) < mailWindow {
			recent++
		}
	}
	return recent >= mailsAllowed(purpose)
}

// addressFor returns the address that a code would be for, or "" if there is to be no code.
func addressFor(account *record.Account, request *record.IssueCode) string {
	switch login := account.GetLogin(); {
	case !mayBeEntered(account) || profileOf(account) == 0:
	case request.Purpose == resetting:
		return login.Name
	case !login.IsActive:
	case request.NewLogin == "" && !login.Verified:
		return login.Name
	case request.NewLogin == login.PendingName:
		return login.PendingName
	}
	return ""
}

// requestCode does the same work for anyone but System whether or not the login exists: it only posts a message.
func requestCode(tx *rules.Tx, request *record.IssueCode) (*record.AccountMail, error) {
	if tx.Caller.IsSystem {
		if err := tx.Objection(); err != nil {
			return nil, err
		}
		account := rules.Accounts.Get(tx, AccountKey(request.App, request.Login))
		if address := addressFor(account, request); address != "" {
			defer storeAccount(tx, account)
			return addCode(tx, account, request.Purpose, address, request.Code), nil
		}
		return &record.AccountMail{}, nil
	}
	if request.Purpose == resetting && !tx.Facts.App.SelfService {
		return nil, reason.SystemOnly.Errorf("in this app only System may ask for a password reset: ask its operator")
	}
	if request.Code.ByMail {
		tx.Send(cmp.Or(homeOf(tx, request.App, request.Login), tx.Self), request)
	}
	return &record.AccountMail{}, tx.Objection()
}

func mailCode(tx *rules.Tx, _ rules.WorkspaceID, request *record.IssueCode) {
	account := rules.Accounts.Get(tx, AccountKey(request.App, request.Login))
	address := addressFor(account, request)
	switch {
	case address == "" || hasAskedTooOften(tx, account, request.Purpose):
	case request.Purpose == resetting &&
		(account.PasswordHash == "" || account.Login.Kind == v1.SubjectKind_SUBJECT_KIND_DEVICE):
	default:
		postMail(tx, addCode(tx, account, request.Purpose, address, request.Code), request.Letterhead)
		storeAccount(tx, account)
	}
}

// findCode returns a code that still holds, and its login.
func findCode(
	tx *rules.Tx, profile uint64, purpose record.Purpose, hash []byte,
) (*record.Account, *record.AccountCode, error) {
	account := accountByProfile(tx, profile)
	for _, code := range account.GetCodes() {
		isBound := code.Address == account.Login.Name ||
			(purpose == verifying && code.Address == account.Login.PendingName)
		if subtle.ConstantTimeCompare(code.Hash, hash) == 1 && code.Purpose == purpose && isBound &&
			!tx.HasPassed(expiryOf(code)) {
			return account, code, nil
		}
	}
	return nil, nil, ErrCode
}

func checkCode(tx *rules.Tx, request *record.CheckCode) (*record.LoginState, error) {
	account, code, err := findCode(tx, request.ProfileId, request.Purpose, request.Hash)
	state := stateOf(account)
	state.CodeAddress = code.GetAddress()
	return state, err
}

func confirmAddress(tx *rules.Tx, request *record.ConfirmAddress) (*record.RenameState, error) {
	account, used, err := findCode(tx, request.ProfileId, verifying, tx.Facts.Code.Hash)
	if err != nil {
		return nil, err
	}
	if account.Epoch != request.Epoch {
		return nil, ErrCredentials
	}
	actAs(tx, account)
	account.Codes = slices.DeleteFunc(account.Codes,
		func(code *record.AccountCode) bool { return code.Purpose == verifying && code.Address == used.Address })
	if used.Address != account.Login.Name {
		return beginClaiming(tx, account, &record.Claiming{Login: used.Address, Proven: true, Notice: noticeFor(tx)})
	}
	account.Login.Verified = true
	saveAccount(tx, account, "login-verification")
	return &record.RenameState{Login: account.Login}, nil
}

func confirmReset(tx *rules.Tx, request *record.ConfirmReset) (*v1.ResetPasswordResponse, error) {
	account, _, err := findCode(tx, request.ProfileId, resetting, tx.Facts.Code.Hash)
	if err != nil {
		return nil, err
	}
	actAs(tx, account)
	if !account.Login.Verified {
		reclaim(tx, account)
	}
	account.Codes = nil
	endPendingRename(account)
	removeIdentities(tx, account, func(identity *v1.Identity) bool { return identity.Address != account.Login.Name })
	storePassword(tx, account)
	return &v1.ResetPasswordResponse{}, nil
}
