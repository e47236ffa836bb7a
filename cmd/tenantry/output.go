package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"iter"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/mattn/go-runewidth"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// note tells the person something that is not the result.
func note(format string, args ...any) {
	fmt.Fprintln(os.Stderr, display.Line(fmt.Sprintf(format, args...)))
}

type row []string

// table aligns rows by how wide they look.
func table(rows ...row) string {
	var widths []int
	for _, cells := range rows {
		for i := range cells {
			if cells[i] = display.Line(cells[i]); i == len(widths) {
				widths = append(widths, 0)
			}
			widths[i] = max(widths[i], runewidth.StringWidth(cells[i]))
		}
	}
	var text strings.Builder
	for _, cells := range rows {
		line := ""
		for i, cell := range cells {
			line += runewidth.FillRight(cell, widths[i]+2)
		}
		text.WriteString(strings.TrimRight(line, " ") + "\n")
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

// A heading with this after it is of a column at the end, which is left out if no row fills it.
const ifFilled = "?"

func (v view[Record]) of(records ...Record) string {
	rows := []row{slices.Clone(v.header)}
	for _, record := range records {
		rows = append(rows, v.cells(record))
	}
	for i, heading := range v.header {
		if heading, isOptional := strings.CutSuffix(heading, ifFilled); isOptional {
			if rows[0][i] = heading; !slices.ContainsFunc(rows[1:], func(cells row) bool { return cells[i] != "" }) {
				rows[0][i] = ""
			}
		}
	}
	return table(rows...)
}

// show prints the outcome of a call, unless it has failed: as on the wire, or as text.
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

// list prints every page as one response, whose first field is the list.
func list[Record proto.Message](c *cli, response proto.Message, v view[Record], records iter.Seq2[Record, error]) error {
	var all []Record
	merged := response.ProtoReflect().Mutable(response.ProtoReflect().Descriptor().Fields().Get(0)).List()
	for record, err := range records {
		if err != nil {
			return err
		}
		merged.Append(protoreflect.ValueOfMessage(record.ProtoReflect()))
		if all = append(all, record); len(all) == c.limit {
			break
		}
	}
	return c.show(response, nil, func() string { return v.of(all...) })
}

func (c *cli) limited(command *cobra.Command) *cobra.Command {
	command.Flags().IntVar(&c.limit, "limit", 0, "stop after `N` rows")
	return command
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

// ownerState sums up an owning document.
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
