package memberfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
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

// rank decides between columns that mean the same. The others are ignored.
type rank int

const (
	lastResort rank = iota // It looks like an address, but may be no mailbox.
	foreign
	usual
)

type heading struct {
	column column
	rank   rank
}

// headings has each spelling in lower case, and with nothing but its letters.
var headings = map[string]heading{
	"login": {loginColumn, usual}, "logins": {loginColumn, usual}, "loginname": {loginColumn, usual},
	"email": {loginColumn, usual}, "emailaddress": {loginColumn, usual}, "mail": {loginColumn, usual},
	"memberemail": {loginColumn, foreign}, "emailaddressrequired": {loginColumn, foreign},
	"userprincipalname": {loginColumn, lastResort},
	"role":              {roleColumn, usual}, "memberrole": {roleColumn, foreign},
	"groups": {groupsColumn, usual}, "group": {groupsColumn, usual},
	"expires": {expiresColumn, usual}, "expiresat": {expiresColumn, usual}, "expireson": {expiresColumn, usual},
	"expiry": {expiresColumn, usual}, "expirydate": {expiresColumn, usual},
}

type table struct {
	separator rune
	header    []string
	columns   map[column]int
	ignored   []string
	ambiguity error
	lines     []line
}

func (t *table) has(c column) bool {
	_, has := t.columns[c]
	return has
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
	for _, needed := range []column{roleColumn, loginColumn} { // A title can look like a header without roles.
		if t, err := findTableWith(needed, text); t != nil || err != nil {
			return t, err
		}
	}
	return nil, errors.New(`it has no header: one row must name the columns "login" (or "email") and "role"`)
}

func findTableWith(needed column, text string) (*table, error) {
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
		var widest *table // "Email;" is a header under any separator.
		for _, separator := range separators {
			cells, _ := newReader(first, separator, true).Read()
			if t := readHeader(cells); t.has(loginColumn) && t.has(needed) && (widest == nil || len(cells) > len(widest.header)) {
				widest, t.separator = t, separator
			}
		}
		switch {
		case widest == nil:
		case widest.ambiguity != nil:
			return nil, fmt.Errorf("row %d: %w", number, widest.ambiguity)
		default:
			widest.readLines(rest, number)
			return widest, nil
		}
	}
	return nil, nil
}

func readHeader(cells []string) *table {
	t, meanings, best := &table{columns: map[column]int{}}, make([]heading, len(cells)), map[column]rank{}
	for i, cell := range cells {
		letters := strings.Join(strings.FieldsFunc(strings.ToLower(cell), func(r rune) bool { return !unicode.IsLetter(r) }), "")
		t.header, meanings[i] = append(t.header, trim(cell)), headings[letters]
		best[meanings[i].column] = max(best[meanings[i].column], meanings[i].rank)
	}
	for i, meaning := range meanings {
		switch earlier, repeated := t.columns[meaning.column]; {
		case t.header[i] == "":
		case meaning.column == "" || meaning.rank < best[meaning.column]:
			t.ignored = append(t.ignored, t.header[i])
		case repeated:
			t.ambiguity = fmt.Errorf("the columns %q and %q both mean %s: rename or remove one", t.header[earlier], t.header[i], meaning.column)
		default:
			t.columns[meaning.column] = i
		}
	}
	return t
}

// isHeader recognizes the header again, which lists that are pasted together repeat.
func (t *table) isHeader(cells []string) bool {
	if !t.has(roleColumn) { // One cell's letters prove too little: "mail2" may be a login.
		return slices.EqualFunc(cells, t.header, strings.EqualFold)
	}
	return maps.Equal(readHeader(cells).columns, t.columns)
}

func newReader(text string, separator rune, lenient bool) *csv.Reader {
	if lenient { // A space after a closing quote would swallow the next cell.
		text = regexp.MustCompile(`(?m)" +(`+regexp.QuoteMeta(string(separator))+`|$)`).ReplaceAllString(text, `"$1`)
	}
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.FieldsPerRecord, reader.LazyQuotes, reader.TrimLeadingSpace = separator, -1, lenient, !unicode.IsSpace(separator)
	return reader
}

func (t *table) readLines(text string, above int) {
	_, err := newReader(text, t.separator, false).ReadAll()
	lenient := err != nil
	for reader := newReader(text, t.separator, lenient); ; {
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
			case i >= len(t.header) && cells[i] != "":
				next.violation = fmt.Errorf("it has more cells than the header: put quotation marks around a cell that holds %q", t.separator)
			}
		}
		// A list copied from a chat ends with a Markdown fence, which would pass for a login.
		if all := strings.Join(cells, ""); all != "" && all != "```" && !t.isHeader(cells) {
			t.lines = append(t.lines, next)
		}
	}
}

// trim also takes the invisible characters that come with text from a web page.
func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}
