package tabular

import (
	"bufio"
	"cmp"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"
)

// maxLinesAhead is how many lines are searched for the header, and how many one row may span.
const maxLinesAhead = 100

// ErrNoHeader means that no line has the columns that are needed.
var ErrNoHeader = errors.New("it has no header")

// Table is a CSV file whose header has been read.
type Table struct {
	*Header
	headings Headings
	splitter splitter

	lines  *bufio.Scanner
	ahead  []string // Lines that have been read, and not yet consumed.
	passed int
}

// OpenCSV takes the first line that is a header under some separator, and so passes over titles and sep= lines.
// The header must have all columns of one of the needs. An earlier need is looked for first, since a title can look
// like a header with few columns.
func OpenCSV(text io.Reader, headings Headings, needs ...[]Column) (*Table, error) {
	t := &Table{headings: headings, lines: bufio.NewScanner(text)}
	t.lines.Buffer(nil, maxRowBytes)
	t.has(maxLinesAhead)
	rowWithNUL := 1 + slices.IndexFunc(t.ahead, hasNUL)
	errBinary := fmt.Errorf("it is not a text file: row %d has a NUL character", rowWithNUL)
	for _, needed := range needs {
		t.findHeader(needed)
		switch {
		case t.Header == nil:
		case rowWithNUL > 0 && rowWithNUL <= t.passed:
			return nil, errBinary
		case t.ambiguity != nil:
			return nil, fmt.Errorf("row %d: %w", t.passed, t.ambiguity)
		default:
			return t, nil
		}
	}
	if rowWithNUL > 0 {
		return nil, errBinary
	}
	return nil, cmp.Or(t.failure(), ErrNoHeader)
}

func hasNUL(text string) bool { return strings.Contains(text, "\x00") }

// has reports whether at least this many lines are left, and reads them ahead.
func (t *Table) has(lines int) bool {
	// Err is checked after Scan too, since a read error makes Scan return an incomplete line.
	for len(t.ahead) < lines && t.lines.Err() == nil && t.lines.Scan() && t.lines.Err() == nil {
		t.ahead = append(t.ahead, t.lines.Text())
	}
	return len(t.ahead) >= lines
}

func (t *Table) pass(lines int) { t.ahead, t.passed = t.ahead[lines:], t.passed+lines }

func (t *Table) failure() error {
	if errors.Is(t.lines.Err(), bufio.ErrTooLong) {
		return errTooLong(t.passed + len(t.ahead) + 1)
	}
	return t.lines.Err()
}

func errTooLong(row int) error {
	return fmt.Errorf("row %d is longer than %d MiB", row, maxRowBytes>>20)
}

func (t *Table) findHeader(needed []Column) {
	splitters := []splitter{newSplitter(','), newSplitter(';'), newSplitter('\t'), newSplitter('|')}
	for i, line := range t.ahead {
		if declared, is := strings.CutPrefix(strings.ToLower(strings.Trim(line, `" `)), "sep="); is && declared != "" {
			if mark := []rune(declared)[0]; mark != '"' && mark != unicode.ReplacementChar && mark != 0 {
				splitters = append(splitters, newSplitter(mark))
			}
		}
		for _, each := range splitters {
			header := t.headings.read(each.leniently(line))
			isLacking := slices.ContainsFunc(needed, func(column Column) bool { return !header.Has(column) })
			// A line such as "Email;" is a header under any separator, so take the one that gives the most columns.
			if !isLacking && (t.Header == nil || len(header.names) > len(t.names)) {
				t.Header, t.splitter = header, each
			}
		}
		if t.Header != nil {
			t.pass(i + 1)
			return
		}
	}
}

// Rows yields the rows that are not empty. An error is the last thing yielded.
func (t *Table) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for t.has(1) {
			row := t.next()
			if all := strings.Join(row.cells, ""); all != "" && all != fence && !t.isHeader(row.cells) &&
				!yield(row, nil) {
				return
			}
		}
		if err := t.failure(); err != nil {
			yield(Row{}, err)
		}
	}
}

// next returns the next row. One that is not valid CSV is read leniently and as a single line, so that a stray quote
// spoils no other row.
func (t *Table) next() Row {
	row, lines := Row{Header: t.Header, Number: t.passed + 1}, 1
	for quotes := strings.Count(t.ahead[0], `"`); quotes%2 == 1 && lines < maxLinesAhead && t.has(lines+1); lines++ {
		quotes += strings.Count(t.ahead[lines], `"`)
	}
	row.cells = t.splitter.strictly(strings.Join(t.ahead[:lines], "\n"))
	if row.cells == nil {
		row.cells, lines = t.splitter.leniently(t.ahead[0]+"\n"), 1
		if strings.Contains(strings.Join(row.cells, ""), "\n") {
			row.Violation = errors.New("a quotation mark is not closed")
		}
	}
	t.pass(lines)
	for i, cell := range row.cells {
		row.cells[i] = trim(cell)
		if i >= len(t.names) && row.cells[i] != "" {
			row.Violation = fmt.Errorf("it has more cells than the header: "+
				"put quotation marks around a cell that holds %q", t.splitter.separator)
		}
	}
	if slices.ContainsFunc(row.cells, hasNUL) {
		row.Violation = errors.New("it has a NUL character: delete that, or export the file again")
	}
	return row
}

// isHeader reports whether a row repeats the header, as happens when lists are pasted together.
func (t *Table) isHeader(cells []string) bool {
	if len(t.columns) == 1 { // Compare more than the letters, since "mail2" may be a login.
		return slices.EqualFunc(cells, t.names, strings.EqualFold)
	}
	return maps.Equal(t.headings.read(cells).columns, t.columns)
}

// splitter turns one row into cells.
type splitter struct {
	separator rune
	padding   *regexp.Regexp
}

func newSplitter(separator rune) splitter {
	return splitter{separator, regexp.MustCompile(`(?m)" +(` + regexp.QuoteMeta(string(separator)) + `|$)`)}
}

func (s splitter) reader(text string) *csv.Reader {
	reader := csv.NewReader(strings.NewReader(text))
	reader.Comma, reader.TrimLeadingSpace = s.separator, !unicode.IsSpace(s.separator)
	return reader
}

// strictly returns nil unless the text is a row as RFC 4180 has it.
func (s splitter) strictly(text string) []string {
	if cells, err := s.reader(text).Read(); err == nil {
		return cells
	}
	return nil
}

func (s splitter) leniently(text string) []string {
	// A space after a closing quote would swallow the next cell.
	reader := s.reader(s.padding.ReplaceAllString(text, `"$1`))
	reader.LazyQuotes = true
	cells, _ := reader.Read() // It fails only if there are none.
	return cells
}
