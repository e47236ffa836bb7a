package rules

import (
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// MailLifetime is how long a mail that is put off is tried again.
const MailLifetime = 3 * 24 * time.Hour

// MailPause returns how long a mail waits when it has been put off, after so many attempts before that one.
func MailPause(attempts uint32) time.Duration {
	const first, longest, lastDoubling = time.Second, 15 * time.Minute, 20
	return min(first<<min(attempts, lastDoubling), longest)
}

// LetterheadOf returns what a mail needs of its app.
func LetterheadOf(app *v1.App) *record.Letterhead {
	return &record.Letterhead{App: app.Name, DisplayName: app.DisplayName, PlatformId: app.PlatformId, Links: app.Links}
}
