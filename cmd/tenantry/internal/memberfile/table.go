package memberfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"strings"
	"unicode"
)

type column string

const (
	loginColumn   column = "login"
	roleColumn    column = "role"
	groupsColumn  column = "groups"
	expiresColumn column = "expires"
)

// headings has each spelling in lower case, and with nothing but its letters.
var headings = map[string]column{
	"login": loginColumn, "logins": loginColumn, "loginname": loginColumn, "email": loginColumn, "emailaddress": loginColumn, "mail": loginColumn,
	"role": roleColumn, "groups": groupsColumn, "group": groupsColumn,
	"expires": expiresColumn, "expiresat": expiresColumn, "expireson": expiresColumn, "expiry": expiresColumn, "expirydate": expiresColumn,
}

type table struct {
	columns map[column]int
	width   int
	ignored []string
	lines   []line
}

type line struct {
	number    int
	cells     []string
	violation error
}

func (t *table) cell(l line, c column) string {
	if index, has := t.columns[c]; has && index < len(l.cells) {
		return l.cells[index]
	}
	return ""
}

// findTable takes the first line that is a header under some separator, and so passes over titles and sep= lines.
func findTable(text string) (*table, error) {
	separators, number := []rune{',', ';', '\t', '|'}, 0
	for rest := text; rest != ""; {
		var first string
		first, rest, _ = strings.Cut(rest, "\n")
		number++
		if declared, is := strings.CutPrefix(strings.ToLower(strings.Trim(first, `" `)), "sep="); is && declared != "" {
			if mark := []rune(declared)[0]; mark != '"' && mark != unicode.ReplacementChar && mark != 0 {
				separators = append(separators, mark)
			}
		}
		for _, separator := range separators {
			cells, _ := newReader(first, separator, true).Read()
			t, err := readHeader(cells)
			if err != nil {
				return nil, fmt.Errorf("row %d: %w", number, err)
			}
			if t != nil {
				t.readLines(rest, separator, number)
				return t, nil
			}
		}
	}
	return nil, errors.New(`it has no header: one row must name the columns "login" (or "email") and "role"`)
}

// readHeader returns nil for a line that is none.
func readHeader(cells []string) (*table, error) {
	t, twice := &table{columns: map[column]int{}, width: len(cells)}, ""
	for i, cell := range cells {
		letters := strings.Join(strings.FieldsFunc(strings.ToLower(cell), func(r rune) bool { return !unicode.IsLetter(r) }), "")
		named, known := headings[letters]
		earlier, repeated := t.columns[named]
		switch {
		case repeated:
			twice = fmt.Sprintf("the columns %q and %q both mean %s: rename or remove one", trim(cells[earlier]), trim(cell), named)
		case known:
			t.columns[named] = i
		case trim(cell) != "":
			t.ignored = append(t.ignored, trim(cell))
		}
	}
	_, hasLogin := t.columns[loginColumn]
	_, hasRole := t.columns[roleColumn]
	switch {
	case !hasLogin || !hasRole:
		return nil, nil
	case twice != "":
		return nil, errors.New(twice)
	}
	return t, nil
}

func newReader(text string, separator rune, lenient bool) *csv.Reader {
	if lenient { // A space after a closing quote would swallow the next cell.
		text = regexp.MustCompile(`(?m)" +(`+regexp.QuoteMeta(string(separator))+`|$)`).ReplaceAllString(text, `"$1`)
	}
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.TrimLeadingSpace = separator, -1, lenient, !unicode.IsSpace(separator)
	return reader
}

func (t *table) readLines(text string, separator rune, above int) {
	_, err := newReader(text, separator, false).ReadAll()
	lenient := err != nil
	for reader := newReader(text, separator, lenient); ; {
		cells, err := reader.Read()
		if err != nil { // Only the end: what is not strictly right is read leniently.
			return
		}
		start, _ := reader.FieldPos(0)
		next := line{number: above + start, cells: cells}
		for i, cell := range cells {
			switch cells[i] = trim(cell); {
			case lenient && strings.Contains(cell, "\n"):
				next.violation = errors.New("a quotation mark is not closed, and swallows the rows after it")
			case i >= t.width && cells[i] != "":
				next.violation = fmt.Errorf("it has more cells than the header: put quotation marks around a cell that holds %q", separator)
			}
		}
		// Lists that are pasted together repeat their header.
		if header, _ := readHeader(cells); header != nil && maps.Equal(header.columns, t.columns) {
			continue
		}
		if strings.Join(cells, "") != "" {
			t.lines = append(t.lines, next)
		}
	}
}

// trim also takes the invisible characters that come with text from a web page.
func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}
