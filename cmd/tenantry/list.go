package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/spool"
)

func (c *cli) limited(command *cobra.Command) *cobra.Command {
	command.Flags().IntVar(&c.limit, "limit", 0, "stop after `N` rows")
	return command
}

// list prints every page as one response, whose first field is the list. It holds one page at a time.
func list[Record proto.Message](
	c *cli, response proto.Message, v view[Record], records iter.Seq2[Record, error],
) error {
	limited := func(yield func(Record, error) bool) {
		count := 0
		for record, err := range records {
			count++
			if !yield(record, err) || count == c.limit {
				return
			}
		}
	}
	out := bufio.NewWriter(os.Stdout)
	var err error
	if c.json {
		err = writeJSONList(out, response.ProtoReflect().Descriptor().Fields().Get(0).JSONName(), limited)
	} else {
		err = v.write(out, limited)
	}
	if err != nil {
		return err
	}
	return out.Flush()
}

// writeJSONList writes what [cli.show] would for a response with that one field.
func writeJSONList[Record proto.Message](out io.Writer, field string, records iter.Seq2[Record, error]) error {
	before, end := fmt.Sprintf("{\n  %q: [\n    ", field), "{}\n"
	for record, err := range records {
		var indented bytes.Buffer
		if err == nil {
			err = json.Indent(&indented, []byte(compactJSON(record)), "    ", "  ")
		}
		if err == nil {
			_, err = io.WriteString(out, before+display.Lines(indented.String()))
		}
		if err != nil {
			return err
		}
		before, end = ",\n    ", "\n  ]\n}\n"
	}
	_, err := io.WriteString(out, end)
	return err
}

// write writes what [view.of] returns. The rows wait in a spool, since the last one can widen a column.
func (v view[Record]) write(out io.Writer, records iter.Seq2[Record, error]) error {
	var widths columns
	var rows spool.Lines
	defer rows.Close()
	for record, err := range records {
		if err != nil {
			return err
		}
		cells := v.cells(record)
		widths.fit(cells) // It escapes tabs and line ends.
		if err := rows.Add(strings.Join(cells, "\t")); err != nil {
			return err
		}
	}
	header := v.headings(widths)
	widths.fit(header)
	_, err := io.WriteString(out, widths.line(header))
	return cmp.Or(err, rows.Each(func(line string) error {
		_, err := io.WriteString(out, widths.line(strings.Split(line, "\t")))
		return err
	}))
}
