// Package loginfile reads the users that another system has exported.
package loginfile

import (
	"bufio"
	"errors"
	"io"
	"iter"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/tabular"
	"github.com/tenantry/tenantry/internal/textfile"
)

// Row is one user.
type Row struct {
	// Number is the line where the row starts or, in a JSON array, its position.
	Number int
	// Problem is why the row cannot be imported, or nil. It never quotes a hash.
	Problem error

	// Login is as it was written, and Key as the registry compares it.
	Login, Key          string
	FirstName, LastName string
	// Hash is empty for a user without a password.
	Hash     string
	Verified bool
}

// File is an export that is being read.
type File struct {
	// Ignored is the headings of a CSV file that mean nothing here.
	Ignored []string
	rows    iter.Seq2[tabular.Row, error]
}

// Open reads the start of CSV, JSON lines, a JSON array or an object with "users", in any encoding of package textfile.
func Open(raw io.Reader) (*File, error) {
	text := bufio.NewReader(textfile.NewReader(raw))
	if _, err := text.Peek(1); errors.Is(err, io.EOF) {
		return nil, errors.New("it is empty")
	}
	if tabular.IsJSON(text) {
		export := tabular.Wrapper{Key: "users", RowColumns: []tabular.Column{loginColumn, emailColumn, usernameColumn}}
		return &File{rows: tabular.JSONRowsUnder(text, headings, export)}, nil
	}
	var withHash, without [][]tabular.Column
	for _, column := range namingColumns {
		withHash, without = append(withHash, []tabular.Column{column, hashColumn}),
			append(without, []tabular.Column{column})
	}
	table, err := tabular.OpenCSV(text, headings, append(withHash, without...)...)
	if errors.Is(err, tabular.ErrNoHeader) {
		return nil, errors.New(`it is not JSON, and has no header: one row must name the columns, ` +
			`such as "email" and "password_hash"`)
	}
	if err != nil {
		return nil, err
	}
	return &File{Ignored: table.Ignored, rows: table.Rows()}, checkNoHashIsIgnored(table.Header)
}

// Rows yields the rows, once. An error means that the rest cannot be read, and is the last thing yielded.
func (f *File) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for cells, err := range f.rows {
			row := Row{Number: cells.Number}
			if err == nil {
				row.Problem = row.read(cells)
			}
			if !yield(row, err) {
				return
			}
		}
	}
}
