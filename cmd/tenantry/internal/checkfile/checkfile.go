// Package checkfile reads a list of access checks from CSV or JSON.
package checkfile

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"strings"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/tabular"
)

// Check is one question. A field is empty if it is left to its default.
type Check struct {
	// Row is a line or, in a JSON array, a position.
	Row                          int
	Workspace, Login, Permission string
}

const (
	workspace  tabular.Column = "workspace"
	login      tabular.Column = "login"
	permission tabular.Column = "permission"
)

var headings = tabular.Headings{
	"workspaceid":  {Column: workspace, Rank: tabular.Usual},
	"workspace":    {Column: workspace, Rank: tabular.Foreign},
	"login":        {Column: login, Rank: tabular.Usual},
	"email":        {Column: login, Rank: tabular.Foreign},
	"emailaddress": {Column: login, Rank: tabular.Foreign},
	"permission":   {Column: permission, Rank: tabular.Usual},
}

const columnNames = `"workspace", "login" and "permission"`

// Parse reads decoded text: a table, JSON objects, or a BatchCheckAccess request.
func Parse(text string) (checks []Check, _ error) {
	rows, err := rowsOf(text)
	if err != nil {
		return nil, err
	}
	for row, err := range rows {
		if err != nil {
			return nil, err
		}
		if err := validate(row); err != nil {
			return nil, fmt.Errorf("row %d: %w", row.Number, err)
		}
		checks = append(checks, Check{row.Number, row.Cell(workspace), row.Cell(login), row.Cell(permission)})
	}
	if len(checks) == 0 {
		return nil, errors.New("it has no checks")
	}
	return checks, nil
}

func rowsOf(text string) (iter.Seq2[tabular.Row, error], error) {
	var request struct{ Checks json.RawMessage }
	if json.Unmarshal([]byte(text), &request) == nil && request.Checks != nil {
		text = string(request.Checks)
	}
	if buffered := bufio.NewReader(strings.NewReader(text)); tabular.IsJSON(buffered) {
		return tabular.JSONRows(buffered, headings), nil
	}
	needs := [][]tabular.Column{{workspace, login}, {workspace, permission}, {login,
		permission}, {workspace}, {login}, {permission}}
	table, err := tabular.OpenCSV(strings.NewReader(text), headings, needs...)
	if errors.Is(err, tabular.ErrNoHeader) {
		return nil, fmt.Errorf("%w: one row must name some of the columns %s", err, columnNames)
	}
	if err != nil {
		return nil, err
	}
	return table.Rows(), nil
}

// validate refuses a row with a mistake that would make it a different check, which might be answered with yes.
func validate(row tabular.Row) error {
	switch {
	case row.Violation != nil:
		return row.Violation
	case len(row.Ignored) > 0 && (!row.Has(workspace) || !row.Has(login) || !row.Has(permission)):
		return fmt.Errorf("the column %q is none of %s: rename or remove it", row.Ignored[0], columnNames)
	case row.Has(workspace) && row.Cell(workspace) == "":
		return errors.New("its workspace is empty")
	case row.Has(login) && row.Cell(login) == "":
		return errors.New("its login is empty")
	}
	return nil
}
