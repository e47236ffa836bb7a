package membership

import (
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

func TestOnlyANodeThatHasForgottenNothingDescendsFromWhatIsKnown(t *testing.T) {
	first := nextStart(nil, 0)
	known := nextStart(first, 40)
	known.LogVersion = 70
	restarted := func(from *record.Whereabouts, logVersion uint64, times int) *record.Whereabouts {
		for i := range uint64(times) {
			from = nextStart(from, logVersion+100*i)
		}
		return from
	}
	for name, c := range map[string]struct {
		claimed, known *record.Whereabouts
		want           bool
	}{
		"the same start":                    {known, known, true},
		"a stranger":                        {known, nil, true},
		"a restart":                         {restarted(known, 70, 1), known, true},
		"restarts that nobody has heard of": {restarted(known, 75, 5), known, true},
		"the first start after format 1": {nextStart(&record.Whereabouts{Start: 3}, 9),
			&record.Whereabouts{Start: 3}, true},
		"an earlier start":                  {first, known, false},
		"a copy that counts alike":          {restarted(first, 40, 1), known, false},
		"a copy that has counted on":        {restarted(first, 40, 9), known, false},
		"a rollback within the start":       {restarted(known, 69, 1), known, false},
		"a rollback that has written on":    {restarted(known, 69, rememberedStarts), known, false},
		"more starts than a node remembers": {restarted(known, 69, rememberedStarts+1), known, true},
	} {
		if descends(c.claimed, c.known) != c.want {
			t.Errorf("%s: want %t", name, c.want)
		}
	}
}
