// Package tabular reads rows under headings, from CSV as spreadsheets save it or from JSON objects, in bounded memory.
package tabular

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// The bound on a row's length is far above what a person's details need.
const maxRowBytes = 1 << 20

// Column is what a heading means.
type Column string

// Rank decides between headings that mean the same column. The others are ignored.
type Rank int

// The ranks, from the lowest.
const (
	LastResort Rank = iota
	Foreign
	Usual
)

// Heading is one way to head a column.
type Heading struct {
	Column Column
	Rank   Rank
}

// Headings has each spelling in lower case, and with nothing but its letters.
type Headings map[string]Heading

// Header tells which cell holds which column.
type Header struct {
	// Ignored is the headings that mean nothing here.
	Ignored []string

	names     []string
	columns   map[Column]int
	ambiguity error
}

// Has reports whether some heading means the column.
func (h *Header) Has(column Column) bool {
	_, has := h.columns[column]
	return has
}

// Row is one record.
type Row struct {
	*Header
	// Number is the line where the row starts or, in a JSON array, its position. Both count from 1.
	Number int
	// Violation is set if the row cannot be split into cells. It quotes none of them.
	Violation error

	cells []string
}

// Cell returns a trimmed cell, or "" if the row has none for the column.
func (r Row) Cell(column Column) string {
	if index, has := r.columns[column]; has && index < len(r.cells) {
		return r.cells[index]
	}
	return ""
}

// WithoutPrefix returns the row with a prefix taken from each cell that has it.
func (r Row) WithoutPrefix(prefix string) Row {
	r.cells = slices.Clone(r.cells)
	for i, cell := range r.cells {
		r.cells[i] = trim(strings.TrimPrefix(cell, prefix))
	}
	return r
}

func (known Headings) read(cells []string) *Header {
	h, meanings, best := &Header{columns: map[Column]int{}}, make([]Heading, len(cells)), map[Column]Rank{}
	for i, cell := range cells {
		letters := strings.Join(strings.FieldsFunc(strings.ToLower(cell),
			func(r rune) bool { return !unicode.IsLetter(r) }), "")
		h.names, meanings[i] = append(h.names, trim(cell)), known[letters]
		best[meanings[i].Column] = max(best[meanings[i].Column], meanings[i].Rank)
	}
	for i, meaning := range meanings {
		switch earlier, repeated := h.columns[meaning.Column]; {
		case h.names[i] == "":
		case meaning.Column == "" || meaning.Rank < best[meaning.Column]:
			h.Ignored = append(h.Ignored, h.names[i])
		case repeated:
			h.ambiguity = fmt.Errorf("the columns %q and %q both mean %s: rename or remove one",
				h.names[earlier], h.names[i], meaning.Column)
		default:
			h.columns[meaning.Column] = i
		}
	}
	return h
}

// trim removes spaces from both ends, and also the invisible characters that come with text from a web page.
func trim(cell string) string {
	return strings.TrimFunc(cell, func(r rune) bool { return unicode.IsSpace(r) || unicode.Is(unicode.Cf, r) })
}

// A list copied from a chat is in a Markdown fence.
const fence = "```"
