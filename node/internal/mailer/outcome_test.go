package mailer

import "testing"

func TestWhomAReplyIsAbout(t *testing.T) {
	for want, replies := range map[outcome][]string{
		refused: {"550 <michelob@privaterelay.example> unknown", "550 5.1.1 User unknown in relay recipient table",
			"550 no such mailbox", "552 5.2.2 Mailbox full", "553 5.1.3 Bad address"},
		deferred: {"451 try later", "450 4.7.1 Greylisted", "452 4.2.2 Over quota"},
		blocked: {
			"554 5.7.1 Relay access denied", "550 relaying not permitted", "454 4.7.1 Relay access denied",
			"530 Must issue STARTTLS",
			"504 5.5.2 Helo command rejected", "553 5.1.8 Sender address rejected", "421 closing",
			"550 5.4.5 Daily limit exceeded",
			"550 The from address does not match a verified Sender Identity",
			"550 5.1.0 <a@example.com>: Sender address rejected", "550 5.4.1 Relay access denied",
		},
	} {
		for _, reply := range replies {
			if got := judgeReply(reply, false); got != want {
				t.Errorf("%s: got %d, want %d", reply, got, want)
			}
		}
	}
}

func TestAReplyToTheWholeMailIsAboutUsUnlessItSaysOtherwise(t *testing.T) {
	for reply, want := range map[string]outcome{
		"554 Message rejected":           blocked,
		"554 5.2.252 SendAsDenied":       blocked,
		"454 Throttling failure":         blocked,
		"552 5.2.2 Over quota":           refused,
		"550 No such user here":          refused,
		"452 4.2.2 Out of storage space": deferred,
	} {
		if got := judgeReply(reply, true); got != want {
			t.Errorf("%s: got %d, want %d", reply, got, want)
		}
	}
}
