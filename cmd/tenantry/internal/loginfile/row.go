package loginfile

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/tabular"
	"github.com/tenantry/tenantry/registry/password"
)

var (
	booleans = map[string]bool{
		"true": true, "t": true, "yes": true, "y": true, "1": true, "false": false, "f": false, "no": false,
		"n": false, "0": false, "": false,
	}
	// hashers are the values of Clerk's password_hasher that can be imported. Hashes of its other kinds can look the
	// same and yet never match: its plain pbkdf2_sha256 encodes the salt.
	hashers = []string{"bcrypt", "argon2i", "argon2id", "pbkdf2_sha256_django"}

	hashStart = regexp.MustCompile(`^(\$[\w-]+\$|pbkdf2_\w+\$|argon2\$|bcrypt(_sha256)?\$)`)
	timestamp = regexp.MustCompile(`\d+[-./]\d+[-./]\d+|\b\d{4}\b|^\d{5,}`)
)

// cell returns a cell's text, or "" if that is a database's spelling of NULL. "Null" is kept, since it is a surname.
func cell(cells tabular.Row, column tabular.Column) string {
	if text := cells.Cell(column); text != "null" && text != "NULL" && text != `\N` {
		return text
	}
	return ""
}

func boolean(cells tabular.Row, column tabular.Column) (bool, error) {
	is, known := booleans[strings.ToLower(cell(cells, column))]
	if !known {
		return false, fmt.Errorf("%s must be true or false", column)
	}
	return is, nil
}

func (r *Row) read(cells tabular.Row) error {
	if cells.Violation != nil {
		return cells.Violation
	}
	cells = withoutApostrophes(cells)
	known, err := identifiersIn(cells)
	if err != nil {
		return err
	}
	return cmp.Or(r.readLogin(cells, known), r.readHash(cells), r.readNames(cells), r.readVerified(cells, known),
		checkNotShutOut(cells))
}

func (r *Row) readLogin(cells tabular.Row, known identifiers) error {
	r.Login = cmp.Or(cell(cells, loginColumn), cell(cells, emailColumn), known.first("email"),
		cell(cells, usernameColumn), known.first("username"))
	// The column "name" is the login only if the file has none of these columns. Otherwise it is a full name.
	if !slices.ContainsFunc([]tabular.Column{loginColumn, emailColumn, usernameColumn, identifiersColumn}, cells.Has) {
		r.Login = cell(cells, nameColumn)
	}
	r.Key = r.Login
	switch {
	case r.Login == "":
		return errors.New("it has no login, email or username")
	case hashStart.MatchString(r.Login):
		return errors.New("it has a hash where the login should be")
	case rules.IsReserved(rules.Fold(r.Login)):
		return fmt.Errorf("no login can be named %q", rules.Fold(r.Login))
	}
	return fields.NewLogin("login", &r.Key)
}

func (r *Row) readHash(cells tabular.Row) error {
	hash, err := keycloakHash(cell(cells, credentialsColumn))
	if err != nil {
		return err
	}
	hash = cmp.Or(cell(cells, hashColumn), hash)
	if hash == "" || isDjangosNone(hash) {
		return checkNoHashIsIgnored(cells.Header)
	}
	if cells.Has(localIDColumn) && cell(cells, saltColumn) != "" {
		return errors.New("the password hash is Firebase's scrypt, which cannot be imported: remove it, " +
			"and have the user reset their password")
	}
	if hasher := cell(cells, hasherColumn); hasher != "" && !slices.Contains(hashers, strings.ToLower(hasher)) {
		return fmt.Errorf("%s is none of %s", hasherColumn, strings.Join(hashers, ", "))
	}
	if _, err := password.Import(hash); err != nil {
		return fmt.Errorf("the password hash %w", err)
	}
	r.Hash = hash
	return nil
}

// isDjangosNone spots what Django stores for a user without a password: "!" and 40 random characters.
func isDjangosNone(hash string) bool { return len(hash) == 41 && hash[0] == '!' }

func (r *Row) readNames(cells tabular.Row) error {
	var metadata struct {
		FirstName  string `json:"first_name"`
		GivenName  string `json:"given_name"`
		LastName   string `json:"last_name"`
		FamilyName string `json:"family_name"`
	}
	_ = json.Unmarshal([]byte(cell(cells, metadataColumn)), &metadata) // An application may keep anything there.
	r.FirstName = cmp.Or(cell(cells, firstNameColumn), metadata.FirstName, metadata.GivenName)
	r.LastName = cmp.Or(cell(cells, lastNameColumn), metadata.LastName, metadata.FamilyName)
	switch {
	case hashStart.MatchString(r.FirstName) || hashStart.MatchString(r.LastName):
		return errors.New("it has a hash where a name should be")
	case strings.Contains(r.FirstName+r.LastName, "\n"):
		return errors.New("a name runs over several lines: look for a stray quotation mark")
	}
	return nil
}

// readVerified marks a row as verified if the export says so of its address, and that address is the login's name.
func (r *Row) readVerified(cells tabular.Row, known identifiers) error {
	stated, err := boolean(cells, verifiedColumn)
	confirmedAt := cell(cells, confirmedAtColumn)
	if confirmedAt != "" && !timestamp.MatchString(confirmedAt) {
		err = fmt.Errorf("%s must be a time, or empty", confirmedAtColumn)
	}
	isLogin := func(address string) bool { return strings.Contains(address, "@") && rules.Fold(address) == r.Key }
	listed := strings.FieldsFunc(cell(cells, verifiedListColumn),
		func(r rune) bool { return strings.ContainsRune("|,;[]\" \t\n", r) })
	listed = append(listed, known.verifiedAddresses()...)
	r.Verified = ((stated || confirmedAt != "") && isLogin(cmp.Or(cell(cells, emailColumn), r.Login))) ||
		slices.ContainsFunc(listed, isLogin)
	return err
}

// checkNotShutOut refuses a user who is blocked, disabled or deleted, since importing them would let them sign in
// again.
func checkNotShutOut(cells tabular.Row) error {
	isBlocked, badBlocked := boolean(cells, blockedColumn)
	isActive, badActive := boolean(cells, activeColumn)
	isDisabled, badDisabled := boolean(cells, disabledColumn)
	isEnabled, badEnabled := boolean(cells, enabledColumn)
	if err := cmp.Or(badBlocked, badActive, badDisabled, badEnabled); err != nil {
		return err
	}
	for _, mark := range []struct {
		column tabular.Column
		isSet  bool
	}{
		{blockedColumn, isBlocked},
		{activeColumn, !isActive && cell(cells, activeColumn) != ""},
		{disabledColumn, isDisabled},
		{enabledColumn, !isEnabled && cell(cells, enabledColumn) != ""},
		{bannedUntilColumn, isStillBanned(cell(cells, bannedUntilColumn))},
		{deletedAtColumn, cell(cells, deletedAtColumn) != ""},
	} {
		if mark.isSet {
			return fmt.Errorf("%s says that the user may not sign in: empty it to import them all the same",
				mark.column)
		}
	}
	return nil
}

func isStillBanned(until string) bool {
	day, err := time.Parse(time.DateOnly, until[:min(len(until), len(time.DateOnly))])
	return until != "" && (err != nil || day.AddDate(0, 0, 1).After(time.Now()))
}
