package registry

import (
	"errors"
	"testing"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

type noRecords struct{}

func (noRecords) Get(rules.Key) ([]byte, bool, error)                     { return nil, false, nil }
func (noRecords) Scan(_ rules.Span, _ func(rules.Key, []byte) bool) error { return nil }

func TestANameHasAHundredAttemptsFromEverywhere(t *testing.T) {
	tries, tx := newAttempts(), rules.View(noRecords{}, rules.Env{Now: time.Unix(1000, 0)})
	for source := range uint64(101) {
		if _, err := tries.begin(tx, &record.BeginAttempt{
			Login: "ann", Source: source,
		}); errors.Is(err, reason.RateLimited) != (source == 100) {
			t.Fatalf("attempt %d: %v", source+1, err)
		}
	}
}
