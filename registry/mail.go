package registry

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const mailWindow = time.Hour

// mailsAllowed is how many mails about accounts an address may have had within the window, this one included.
// The last two are kept for resets, so that a stranger cannot lock its owner out by asking for others.
func mailsAllowed(purpose record.Purpose) int {
	if purpose == resetting {
		return 5
	}
	return 3
}

// By app and the hash of the address.
var recentMails = rules.Expiring[*record.RecentMails]{Name: "mails", Lifetime: mailWindow}

// noticeFor returns what the notice of a rename needs, or nil where no mail is sent.
func noticeFor(tx *rules.Tx) *record.Letterhead {
	if !tx.Facts.Code.GetByMail() {
		return nil
	}
	return rules.LetterheadOf(tx.Facts.App)
}

// postMail sends a mail by way of the registry of its address, since logins come and go and the address stays.
func postMail(tx *rules.Tx, mail *record.AccountMail, letterhead *record.Letterhead) {
	mail.Letterhead = letterhead
	tx.Send(tx.Layout.RegistryForLogin(letterhead.App, mail.Address), mail)
}

func queueOf(mail *record.AccountMail) rules.WorkspaceID {
	return rules.MailQueue(rules.WorkspaceID(mail.Letterhead.PlatformId))
}

func countMail(tx *rules.Tx, _ rules.WorkspaceID, mail *record.AccountMail) {
	key := rules.Text(mail.Letterhead.App) + rules.Key(rules.HashName(mail.Address))
	posted := slices.DeleteFunc(recentMails.Get(tx, key).GetPostedAt(),
		func(at *timestamppb.Timestamp) bool { return tx.Now.Sub(at.AsTime()) >= mailWindow })
	if len(posted) < mailsAllowed(mail.Purpose) || mail.Exempt {
		recentMails.Put(tx, key, &record.RecentMails{PostedAt: append(posted, tx.Timestamp())})
		tx.Send(queueOf(mail), mail)
	}
}

func retryMail(tx *rules.Tx, request *record.RetryMail) (*record.Allowed, error) {
	mail := request.Mail
	if due := rules.MailRetry.Due(tx.Now, mail.Attempt); due.Before(mail.ExpiresAt.AsTime()) {
		again := proto.CloneOf(mail)
		again.Attempt++
		tx.SendAt(due, queueOf(mail), again)
	}
	return &record.Allowed{}, nil
}
