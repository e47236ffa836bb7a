package rules

import (
	"time"

	"github.com/tenantry/tenantry/internal/retry"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// MailRetry is for a mail that the mail server has put off. It waits as a timer.
var MailRetry = retry.Policy{First: time.Second, Longest: 15 * time.Minute, Lifetime: 3 * 24 * time.Hour}

// LetterheadOf returns what a mail needs of its app.
func LetterheadOf(app *v1.App) *record.Letterhead {
	return &record.Letterhead{App: app.Name, DisplayName: app.DisplayName, PlatformId: app.PlatformId, Links: app.Links}
}
