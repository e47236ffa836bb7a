package when_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/when"
)

func TestSpellingsOfOneDay(t *testing.T) {
	for _, text := range []string{
		"2099-03-25", "2099/3/25", "25.03.2099", "25. 3. 2099", "25/03/2099", "3/25/2099", "25-03-2099", "20990325",
		" 25 March 2099 ",
		"25-Mar-2099", "March 25th, 2099", "Wednesday, March 25, 2099", "2099-03-25T23:59:59Z",
		"2099-03-26T01:59:59.5+02:00",
		"3/25/2099 11:59:59 PM", "25.03.2099, 23:59:59", "2099-03-25 18:29:59 -0530",
	} {
		got, err := when.Parse(text, time.UTC)
		if want := time.Date(2099, 3, 25, 23, 59, 59, 0, time.UTC); err != nil || !got.Equal(want) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestWhatIsNotOneDateIsRefusedByName(t *testing.T) {
	for text, want := range map[string]string{
		"03/04/2099": "2099-03-04 or 2099-04-03", "25/03/99": "year", "31.02.2099": "does not exist",
		"2099-03-25 24:30": "time of day", "72768": "not a date", "soon": "not a date", "12:30": "not a date",
	} {
		if _, err := when.Parse(text, time.UTC); err == nil || !strings.Contains(err.Error(), want) ||
			!strings.Contains(err.Error(), text) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestSpans(t *testing.T) {
	now := time.Date(2099, 3, 1, 0, 0, 0, 0, time.UTC)
	for text, hours := range map[string]float64{"12h": 12, "7d": 168, "2 weeks": 336} {
		if got, err := when.Later(text, now); err != nil || got.Sub(now).Hours() != hours {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestASpanIsWrittenAsItIsRead(t *testing.T) {
	for text, want := range map[string]string{
		"2592000s": "30d", "2w": "14d", "36h": "36h", "90m": "90m", "61.5s": "1m1.5s", "240000h": "240000h",
	} {
		length, err := when.ParseSpan(text)
		again, _ := when.ParseSpan(want)
		if got := when.FormatSpan(length); got != want || again != length || err != nil {
			t.Errorf("%s: got %s and %v, want %s", text, got, err, want)
		}
	}
}
