// Package memberfile reads a list of members as spreadsheets save it.
package memberfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/tabular"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/when"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Row is one member.
type Row struct {
	// Line is where the row starts in the file, from 1.
	Line  int
	Login string
	// Typed is the login as the file has it. Folding its case can turn it into a different address.
	Typed string
	Role  v1.Role
	// Groups never has Administrators, since that is a role.
	Groups []string
	// Expires is nil for all but a guest.
	Expires *timestamppb.Timestamp
}

// Problem is what is wrong with a row.
type Problem struct {
	Line  int
	Cause string
}

// File is what has been read. Rows holds only those without a problem.
type File struct {
	Rows     []Row
	Problems []Problem
	// Ignored is the headings of columns that mean nothing here.
	Ignored []string
	// HasRoles tells whether there is a column for the role.
	HasRoles bool
}

// Parse reads decoded text. It fails only if there is no table to read.
// The role, unless it is unspecified, stands in for a missing column.
func Parse(text string, role v1.Role, now time.Time) (*File, error) {
	table, err := tabular.OpenCSV(strings.NewReader(text), headings, []tabular.Column{loginColumn, roleColumn},
		[]tabular.Column{loginColumn})
	if errors.Is(err, tabular.ErrNoHeader) {
		return nil, fmt.Errorf(`%w: one row must name the columns "login" (or "email") and "role"`, err)
	}
	if err != nil {
		return nil, err
	}
	file := &File{Ignored: table.Ignored, HasRoles: table.Has(roleColumn)}
	if !file.HasRoles && role == v1.Role_ROLE_UNSPECIFIED {
		return nil, errors.New(`it has no column "role": add one, or give everyone the same with --role`)
	}
	seen := map[string]Row{}
	for line, err := range table.Rows() {
		if err != nil {
			return nil, err
		}
		row, causes := read(line, role, now)
		earlier, repeated := seen[row.Login]
		switch {
		case len(causes) > 0:
		case !repeated:
			seen[row.Login], file.Rows = row, append(file.Rows, row)
		case earlier.Role != row.Role || !slices.Equal(earlier.Groups, row.Groups) ||
			!proto.Equal(earlier.Expires, row.Expires):
			causes = []string{fmt.Sprintf("%q is in row %d too, on other terms", row.Login, earlier.Line)}
		}
		for _, cause := range causes {
			file.Problems = append(file.Problems, Problem{line.Number, cause})
		}
	}
	return file, nil
}

var roles = map[string]v1.Role{
	"root": v1.Role_ROLE_ROOT, "admin": v1.Role_ROLE_ADMIN, "administrator": v1.Role_ROLE_ADMIN,
	"read": v1.Role_ROLE_READ, "reader": v1.Role_ROLE_READ, "guest": v1.Role_ROLE_GUEST,
}

// ParseRole reads a role in any letter case, with or without ROLE_.
func ParseRole(text string) (v1.Role, error) {
	role, known := roles[strings.TrimPrefix(strings.ToLower(strings.TrimSpace(text)), "role_")]
	if !known {
		return role, fmt.Errorf("the role %q is not admin, read or guest", text)
	}
	return role, nil
}

// foreignRoles are other tools' names for roles. They are accepted in a file, but not in a flag.
var foreignRoles = map[string]v1.Role{
	"member": v1.Role_ROLE_READ, "owner": v1.Role_ROLE_ADMIN, "manager": v1.Role_ROLE_ADMIN,
}

func readRole(cell string) (v1.Role, error) {
	if role, known := foreignRoles[strings.ToLower(cell)]; known {
		return role, nil
	}
	return ParseRole(cell)
}

func read(line tabular.Row, role v1.Role, now time.Time) (row Row, causes []string) {
	complain := func(err error) {
		if refusal, is := errors.AsType[*reason.Error](err); is {
			causes = append(causes, refusal.Message)
		} else if err != nil {
			causes = append(causes, err.Error())
		}
	}
	if line.Violation != nil {
		return row, []string{line.Violation.Error()}
	}
	row = Row{Line: line.Number, Login: line.Cell(loginColumn), Role: role}
	row.Typed = row.Login
	complain(fields.Login("login", &row.Login))
	var badRole error
	if line.Has(roleColumn) {
		row.Role, badRole = readRole(line.Cell(roleColumn))
	}
	complain(badRole)
	for _, group := range strings.FieldsFunc(line.Cell(groupsColumn),
		func(r rune) bool { return strings.ContainsRune(",;|\n", r) }) {
		if strings.TrimSpace(group) != "" {
			complain(fields.Group("a group", &group))
			row.Groups = append(row.Groups, group)
		}
	}
	switch expires, isGuest := line.Cell(expiresColumn), row.Role == v1.Role_ROLE_GUEST; {
	case isGuest && slices.ContainsFunc(row.Groups, fields.IsAdministrators):
		complain(errors.New("a guest cannot be in Administrators"))
	case isGuest && expires == "":
		complain(errors.New("a guest needs a date in the column expires"))
	case isGuest:
		at, err := when.Parse(expires, now.Location())
		row.Expires = timestamppb.New(at)
		if err == nil && !at.After(now) {
			err = fmt.Errorf("%q is not in the future", expires)
		}
		complain(err)
	case expires != "" && badRole == nil:
		complain(errors.New("only a guest expires: empty the column expires, or make the role guest"))
	}
	if row.Role == v1.Role_ROLE_READ && slices.ContainsFunc(row.Groups, fields.IsAdministrators) {
		row.Role = v1.Role_ROLE_ADMIN
	}
	row.Groups = slices.DeleteFunc(row.Groups, fields.IsAdministrators)
	return row, causes
}
