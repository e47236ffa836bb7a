package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/mattn/go-runewidth"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// note prints to standard error a message that is not part of the result.
func note(format string, args ...any) {
	fmt.Fprintln(os.Stderr, display.Line(fmt.Sprintf(format, args...)))
}

type row []string

// columns holds the width of each column of a table, as it appears in a terminal.
type columns []int

// fit escapes a row's cells, and widens the columns for them.
func (c *columns) fit(cells row) {
	for i := range cells {
		cells[i] = display.Line(cells[i])
		if i == len(*c) {
			*c = append(*c, 0)
		}
		(*c)[i] = max((*c)[i], runewidth.StringWidth(cells[i]))
	}
}

func (c columns) line(cells row) string {
	var line strings.Builder
	for i, cell := range cells {
		if i < len(cells)-1 {
			cell = runewidth.FillRight(cell, c[i]+2)
		}
		line.WriteString(cell)
	}
	return strings.TrimRight(line.String(), " ") + "\n"
}

func table(rows ...row) string {
	var widths columns
	for _, cells := range rows {
		widths.fit(cells)
	}
	var text strings.Builder
	for _, cells := range rows {
		text.WriteString(widths.line(cells))
	}
	return text.String()
}

// properties is a table of names and values that leaves out what has no value.
func properties(rows ...row) string {
	var filled []row
	for _, property := range rows {
		if property[1] != "" {
			filled = append(filled, property)
		}
	}
	return table(filled...)
}

// view is how one type of record is shown.
type view[Record proto.Message] struct {
	header row
	cells  func(Record) row
}

// ifFilled ends the heading of an optional column. Such columns come last, and are left out if no row fills them.
const ifFilled = "?"

// headings returns the header for rows of these widths.
func (v view[Record]) headings(widths columns) row {
	header := make(row, len(v.header))
	for i, heading := range v.header {
		heading, isOptional := strings.CutSuffix(heading, ifFilled)
		if !isOptional || (i < len(widths) && widths[i] > 0) {
			header[i] = heading
		}
	}
	return header
}

func (v view[Record]) of(records ...Record) string {
	var widths columns
	var rows []row
	for _, record := range records {
		cells := v.cells(record)
		widths.fit(cells)
		rows = append(rows, cells)
	}
	return table(append([]row{v.headings(widths)}, rows...)...)
}

// show returns a call's error, or else prints its response: as JSON with --json, and otherwise as text.
func (c *cli) show(response proto.Message, err error, text func() string) error {
	if err != nil {
		return err
	}
	return c.showOwn(json.RawMessage(compactJSON(response)), text())
}

// showOwn is like show, for a result that no single response holds.
func (c *cli) showOwn(result any, text string) error {
	if c.json {
		var indented strings.Builder
		encoder := json.NewEncoder(&indented)
		encoder.SetEscapeHTML(false)
		encoder.SetIndent("", "  ")
		if err := encoder.Encode(result); err != nil {
			return err
		}
		text = display.Lines(indented.String())
	}
	_, err := os.Stdout.WriteString(text)
	return err
}

// done is show for a response that one line sums up.
func (c *cli) done(response proto.Message, err error, format string, args ...any) error {
	return c.show(response, err, func() string { return display.Line(fmt.Sprintf(format, args...)) + "\n" })
}

// compactJSON takes out the spaces that protojson varies on purpose.
func compactJSON(message proto.Message) string {
	var compact bytes.Buffer
	wire, _ := protojson.Marshal(message) // What the server has sent can be marshalled again.
	_ = json.Compact(&compact, wire)
	return compact.String()
}

func document(data *structpb.Struct) string {
	if len(data.GetFields()) == 0 {
		return ""
	}
	return compactJSON(data)
}

func number[N uint64 | uint32 | int32](n N) string { return fmt.Sprint(n) }

// id shows an id that may not have been issued yet.
func id(n uint64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatUint(n, 10)
}

func yesNo(is bool) string {
	if is {
		return "yes"
	}
	return "no"
}

func auditRows(audit *v1.Audit) []row {
	if audit == nil {
		return nil
	}
	return []row{
		{"Created", display.Time(audit.CreatedAt) + " by " + audit.CreatedBy},
		{"Updated", display.Time(audit.UpdatedAt) + " by " + audit.UpdatedBy},
	}
}

// ownerState returns a workspace's state in words, from the fields of its owning document.
func ownerState(workspaceID uint64, failure string, isActive bool) string {
	switch {
	case failure != "":
		return "failed: " + failure
	case workspaceID == 0:
		return "being created"
	case !isActive:
		return "inactive"
	}
	return "ready"
}
