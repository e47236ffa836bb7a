package mailer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/wneessen/go-mail"

	"github.com/tenantry/tenantry/internal/libtext"
)

// outcome is how an attempt at a mail has ended.
type outcome int

const (
	sent outcome = iota
	// deferred and refused are about this one mail: try again later, and never again.
	deferred
	refused
	// blocked is about us, so only the operator can repair it, and only they hear the details.
	blocked
)

var errNoSMTPUTF8 = errors.New("the mail server takes no address with other letters than ASCII before the @")

var (
	// A reply's code, and the subject and detail of its enhanced code (RFC 3463) if it has one.
	replyCodes = regexp.MustCompile(`\b([45]\d\d)[ -]"?(?:[45]\.(\d{1,3}\.\d{1,3})\b)?`)
	// The sender's address, the mail system, a limit on sending, the protocol, and security or policy.
	codesAboutUs = regexp.MustCompile(`^(1\.[78]|3\.[0-35]|4\.5|5\.[1245]|7\.\d+)$`)
	wordsAboutUs = regexp.MustCompile(`(?i)relay|helo|ehlo|greet|authenticat|sender|starttls|client host`)
	// Servers say this under any code.
	phrasesAboutUs = regexp.MustCompile(
		`(?i)sender (address|verif|identity)|relay(ing)? (access )?denied|from address|` +
			`send ?as|not verified|unverified|sending (quota|limit|rate|domain)|not allowed to ` +
			`send|\b(spf|dkim|dmarc)\b`)
	// The recipient's address, mailbox or domain.
	codesAboutRecipient   = regexp.MustCompile(`^(1\.([1-46]|10)|2\.[12])$`)
	phrasesAboutRecipient = regexp.MustCompile(
		`(?i)no such (user|mailbox|recipient)|(user|mailbox|recipient) (is )?(unknown|full|not found)|unknown ` +
			`(user|recipient)`)
	addresses = regexp.MustCompile(`[^\s<>"'(),;:]*@[^\s<>"'(),;:]*`)
)

// envelope is the two addresses of a mail.
type envelope struct{ from, to string }

// isAboutSender reports whether a reply names the sender's address.
func (e envelope) isAboutSender(reply string) bool {
	return slices.ContainsFunc(addresses.FindAllString(reply, -1), func(named string) bool {
		named = strings.TrimRight(named, ".")
		return strings.EqualFold(named, e.from) && !strings.EqualFold(named, e.to)
	})
}

// judge returns the outcome of an attempt, and what the invite may show of it.
func judge(err error, about envelope) (outcome, string) {
	failure, _ := errors.AsType[*mail.SendError](err)
	switch {
	case err == nil:
		return sent, ""
	case errors.Is(err, errNoSMTPUTF8):
		return refused, err.Error()
	case failure != nil && (failure.Reason == mail.ErrSMTPRcptTo || failure.Reason == mail.ErrSMTPDataClose):
		if at := replyCodes.FindStringIndex(err.Error()); at != nil && failure.ErrorCode() >= 400 {
			reply := libtext.WithoutMailDetails(err.Error()[at[0]:])
			ended := judgeReply(reply, failure.Reason == mail.ErrSMTPDataClose)
			if ended != blocked && !about.isAboutSender(reply) {
				return ended, fmt.Sprintf("the mail server has answered: %.200s", strings.Map(printable, reply))
			}
		}
	}
	return blocked, "the mail server cannot be reached, or takes no mail from this service: the operator's log says why"
}

// judgeReply takes a reply to the recipient's address or, after that was accepted, to the whole mail.
func judgeReply(reply string, isAfterData bool) outcome {
	codes := replyCodes.FindStringSubmatch(reply)
	reply = addresses.ReplaceAllString(reply, "") // A recipient's name may have any word in it.
	switch code, enhanced := codes[1], codes[2]; {
	case code == "421" || phrasesAboutUs.MatchString(reply):
		return blocked
	case isAfterData && !codesAboutRecipient.MatchString(enhanced) && !phrasesAboutRecipient.MatchString(reply):
		return blocked // Services check the sender's account only now, each in its own words.
	case code[0] == '4': // Greylisting has the code of a policy, and is about one recipient.
		if wordsAboutUs.MatchString(reply) && !strings.HasPrefix(enhanced, "1.") && !strings.HasPrefix(enhanced, "2.") {
			return blocked
		}
		return deferred
	case code == "530" || code == "535" || codesAboutUs.MatchString(enhanced):
		return blocked
	case (enhanced == "" || enhanced == "0.0") && (code == "503" || code == "504" || wordsAboutUs.MatchString(reply)):
		return blocked
	}
	return refused
}

func printable(character rune) rune {
	if unicode.IsGraphic(character) {
		return character
	}
	return ' '
}
