package loginfile

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/tabular"
)

// withoutApostrophes undoes what Auth0's CSV puts in front of every text, so that no spreadsheet takes it for a
// formula. The login shows whether a row has them.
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

// first returns "" if there is none of the type.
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
