// Package when reads dates as people and spreadsheets write them.
package when

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

var (
	span  = regexp.MustCompile(`^(\d{1,4}) ?(d|days?|w|weeks?)$`)
	clock = regexp.MustCompile(
		`(?:^|[ t,]+)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(am|pm)? ?(z|utc|gmt|[+-]\d\d:?\d\d)?$`)
	numeric   = regexp.MustCompile(`^(\d{1,4})([./ -]) ?(\d{1,2})[./ -] ?(\d{1,4})\.?$`)
	ordinal   = regexp.MustCompile(`(\d)(st|nd|rd|th)\b`)
	weekday   = regexp.MustCompile(`^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? `)
	separator = regexp.MustCompile(`[ ,./-]+`)
)

// Later is like [Parse], and also takes a span from now: 90m, 12h, 7d or 2w.
func Later(text string, now time.Time) (time.Time, error) {
	if duration, err := time.ParseDuration(text); err == nil {
		return now.Add(duration), nil
	}
	if parts := span.FindStringSubmatch(text); parts != nil {
		return now.AddDate(0, 0, number(parts[1])*daysPerUnit[parts[2][0]]), nil
	}
	return Parse(text, now.Location())
}

// Parse reads a date, with or without a time. A day alone lasts to its end, and a time without a zone is in the given
// one.
func Parse(text string, zone *time.Location) (time.Time, error) {
	rest := strings.ToLower(strings.Join(strings.Fields(text), " "))
	hour, minute, second, sound := 23, 59, 59, true
	if parts := clock.FindStringSubmatch(rest); parts != nil {
		rest = strings.TrimSuffix(rest, parts[0])
		hour, minute, second = number(parts[1]), number(parts[2]), number(parts[3])
		sound = hour < 24 && minute < 60 && second < 60 && (parts[4] == "" || (hour >= 1 && hour <= 12))
		if parts[4] != "" {
			hour = hour%12 + map[string]int{"pm": 12}[parts[4]]
		}
		zone = zoneOf(parts[5], zone)
	}
	day, err := parseDay(rest)
	if err == nil && !sound {
		err = errors.New("has a time of day that does not exist")
	}
	if err != nil {
		return time.Time{}, fmt.Errorf("%q %w", text, err)
	}
	return time.Date(day.Year(), day.Month(), day.Day(), hour, minute, second, 0, zone), nil
}

var errNoDate = errors.New("is not a date: write it like 2099-03-25")

func parseDay(text string) (time.Time, error) {
	if parts := numeric.FindStringSubmatch(text); parts != nil {
		return numericDay(parts[1], parts[2], parts[3], parts[4])
	}
	words := separator.ReplaceAllString(ordinal.ReplaceAllString(weekday.ReplaceAllString(text, ""), "$1"), " ")
	words = strings.Replace(words, "sept ", "sep ", 1)
	for _, layout := range []string{
		"20060102", "2 January 2006", "2 Jan 2006", "January 2 2006", "Jan 2 2006", "2006 Jan 2",
	} {
		if day, err := time.Parse(layout, words); err == nil {
			return day, nil
		}
	}
	return time.Time{}, errNoDate
}

func numericDay(first, mark, second, third string) (time.Time, error) {
	a, b, c := number(first), number(second), number(third)
	switch {
	case len(first) == 4:
		return dayOf(a, b, c)
	case len(third) != 4:
		return time.Time{}, errors.New(
			"can be read in more than one way, since its year is not written out: write it like 2099-03-25")
	case mark == "." || a > 12 || a == b: // Those who write dots put the day first.
		return dayOf(c, b, a)
	case b > 12:
		return dayOf(c, a, b)
	}
	return time.Time{}, fmt.Errorf("can be read two ways: write %04d-%02d-%02d or %04d-%02d-%02d", c, a, b, c, b, a)
}

func dayOf(year, month, day int) (time.Time, error) {
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if int(date.Month()) != month || date.Day() != day {
		return time.Time{}, errors.New("is a day that does not exist")
	}
	return date, nil
}

func zoneOf(text string, otherwise *time.Location) *time.Location {
	switch {
	case text == "":
		return otherwise
	case text[0] != '+' && text[0] != '-':
		return time.UTC
	}
	minutes := number(text[1:3])*60 + number(text[len(text)-2:])
	return time.FixedZone(text, number(text[:1]+"60")*minutes)
}

// number converts digits that a pattern has matched. An empty match is 0.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
