package when

import (
	"fmt"
	"time"
)

const wholeDay = 24 * time.Hour

var daysPerUnit = map[byte]int{'d': 1, 'w': 7}

// ParseSpan reads a length of time: 30d, 2w, 12h, 90m or 2592000s.
func ParseSpan(text string) (time.Duration, error) {
	if parts := span.FindStringSubmatch(text); parts != nil {
		return time.Duration(number(parts[1])*daysPerUnit[parts[2][0]]) * wholeDay, nil
	}
	return time.ParseDuration(text)
}

// FormatSpan writes a length of time in the largest unit that divides it, as [ParseSpan] reads it.
func FormatSpan(length time.Duration) string {
	switch {
	case length%wholeDay == 0 && span.MatchString(fmt.Sprintf("%dd", length/wholeDay)):
		return fmt.Sprintf("%dd", length/wholeDay)
	case length%time.Hour == 0:
		return fmt.Sprintf("%dh", length/time.Hour)
	case length%time.Minute == 0:
		return fmt.Sprintf("%dm", length/time.Minute)
	}
	return length.String()
}
