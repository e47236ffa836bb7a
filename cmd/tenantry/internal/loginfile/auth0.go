package loginfile

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/tabular"
)

// withoutApostrophes removes the apostrophe that Auth0's CSV puts before every text to keep spreadsheets from reading
// it as a formula. It does so only in a row whose login begins with one.
func withoutApostrophes(cells tabular.Row) tabular.Row {
	login := cmp.Or(cells.Cell(loginColumn), cells.Cell(emailColumn), cells.Cell(usernameColumn))
	for _, mark := range []string{"'", "‘", "’"} { // An editor may have curled them.
		if strings.HasPrefix(login, mark) && !strings.HasSuffix(login, "'") && !strings.HasSuffix(login, "’") {
			return cells.WithoutPrefix(mark)
		}
	}
	return cells
}

// identifiers are the names under which Auth0 knows a user.
type identifiers []struct {
	Type     string `json:"type"`
	Value    string `json:"value"`
	Verified bool   `json:"verified"`
}

func identifiersIn(cells tabular.Row) (all identifiers, _ error) {
	if text := cell(cells, identifiersColumn); text != "" && json.Unmarshal([]byte(text), &all) != nil {
		return nil, fmt.Errorf("%s must be a list of objects with type, value and verified", identifiersColumn)
	}
	return all, nil
}

// first returns the first identifier of a type, or "" if there is none.
func (all identifiers) first(wanted string) string {
	for _, each := range all {
		if each.Type == wanted {
			return strings.TrimSpace(each.Value)
		}
	}
	return ""
}

func (all identifiers) verifiedAddresses() (addresses []string) {
	for _, each := range all {
		if each.Type == "email" && each.Verified {
			addresses = append(addresses, strings.TrimSpace(each.Value))
		}
	}
	return addresses
}
