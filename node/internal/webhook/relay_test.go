package webhook

import (
	"net/http"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

func TestWhatCountsAsAnOutage(t *testing.T) {
	first, second := &record.StoredWebhook{Generation: 1}, &record.StoredWebhook{Generation: 2}
	refused := outcome{webhook: first, failure: &failure{}}
	refusedAgain := outcome{webhook: first, failure: &failure{}, wasRetry: true}
	unanswered := outcome{webhook: first, failure: &failure{isUnavailable: true}, wasRetry: true}
	for name, c := range map[string]struct {
		repeated, last outcome
		isPaused       bool
	}{
		"new events are refused":        {refused, refused, true},
		"retries are not answered":      {unanswered, unanswered, true},
		"the same events are refused":   {refusedAgain, refusedAgain, false},
		"one has been taken":            {refused, outcome{webhook: first}, false},
		"the webhook has been replaced": {refused, outcome{webhook: second, failure: &failure{}}, false},
	} {
		var signs outage
		now := time.Now()
		for range failuresOfAnOutage {
			signs.note(c.repeated, now)
		}
		signs.note(c.last, now)
		if signs.pausedUntil.After(now) != c.isPaused {
			t.Errorf("%s: %+v", name, signs)
		}
	}
}

func TestRetryAfterIsSecondsOrADateUpToAnHour(t *testing.T) {
	date := func(in time.Duration) string { return time.Now().Add(in).UTC().Format(http.TimeFormat) }
	for header, want := range map[string]time.Duration{
		"": 0, "soon": 0, "-5": 0, date(-time.Hour): 0,
		"120": 2 * time.Minute, date(10 * time.Minute): 10 * time.Minute,
		"86400": time.Hour, date(24 * time.Hour): time.Hour,
	} {
		if got := retryAfter(header); got.Round(time.Minute) != want {
			t.Errorf("%q: got %s, want %s", header, got, want)
		}
	}
}
