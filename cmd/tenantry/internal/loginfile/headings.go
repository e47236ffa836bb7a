package loginfile

import (
	"fmt"
	"regexp"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/tabular"
)

const (
	loginColumn        tabular.Column = "login"
	emailColumn        tabular.Column = "email"
	usernameColumn     tabular.Column = "username"
	nameColumn         tabular.Column = "name"
	hashColumn         tabular.Column = "password_hash"
	hasherColumn       tabular.Column = "password_hasher"
	firstNameColumn    tabular.Column = "first_name"
	lastNameColumn     tabular.Column = "last_name"
	metadataColumn     tabular.Column = "user_metadata"
	verifiedColumn     tabular.Column = "verified"
	confirmedAtColumn  tabular.Column = "email_confirmed_at"
	verifiedListColumn tabular.Column = "verified_email_addresses"
	blockedColumn      tabular.Column = "blocked"
	activeColumn       tabular.Column = "is_active"
	bannedUntilColumn  tabular.Column = "banned_until"
	deletedAtColumn    tabular.Column = "deleted_at"
	enabledColumn      tabular.Column = "enabled"
	disabledColumn     tabular.Column = "disabled"
	identifiersColumn  tabular.Column = "identifiers"
	credentialsColumn  tabular.Column = "credentials"
	saltColumn         tabular.Column = "salt"
	localIDColumn      tabular.Column = "localId"
)

// namingColumns can give a login its name, the best first.
var namingColumns = []tabular.Column{loginColumn, emailColumn, usernameColumn, nameColumn}

var headings = tabular.Headings{
	"login":                  {Column: loginColumn, Rank: tabular.Usual},
	"logins":                 {Column: loginColumn, Rank: tabular.Usual},
	"loginname":              {Column: loginColumn, Rank: tabular.Usual},
	"email":                  {Column: emailColumn, Rank: tabular.Usual},
	"emailaddress":           {Column: emailColumn, Rank: tabular.Usual},
	"mail":                   {Column: emailColumn, Rank: tabular.Usual},
	"primaryemailaddress":    {Column: emailColumn, Rank: tabular.Usual},
	"address":                {Column: emailColumn, Rank: tabular.Foreign},
	"username":               {Column: usernameColumn, Rank: tabular.Usual},
	"name":                   {Column: nameColumn, Rank: tabular.Usual},
	"passwordhash":           {Column: hashColumn, Rank: tabular.Usual},
	"hash":                   {Column: hashColumn, Rank: tabular.Usual},
	"encryptedpassword":      {Column: hashColumn, Rank: tabular.Usual},
	"passworddigest":         {Column: hashColumn, Rank: tabular.Usual},
	"hashedpassword":         {Column: hashColumn, Rank: tabular.Usual},
	"password":               {Column: hashColumn, Rank: tabular.LastResort},
	"passwordhasher":         {Column: hasherColumn, Rank: tabular.Usual},
	"firstname":              {Column: firstNameColumn, Rank: tabular.Usual},
	"givenname":              {Column: firstNameColumn, Rank: tabular.Foreign},
	"lastname":               {Column: lastNameColumn, Rank: tabular.Usual},
	"familyname":             {Column: lastNameColumn, Rank: tabular.Foreign},
	"surname":                {Column: lastNameColumn, Rank: tabular.Foreign},
	"usermetadata":           {Column: metadataColumn, Rank: tabular.Usual},
	"rawusermetadata":        {Column: metadataColumn, Rank: tabular.Usual},
	"verified":               {Column: verifiedColumn, Rank: tabular.Usual},
	"emailverified":          {Column: verifiedColumn, Rank: tabular.Usual},
	"isverified":             {Column: verifiedColumn, Rank: tabular.Usual},
	"emailconfirmedat":       {Column: confirmedAtColumn, Rank: tabular.Usual},
	"verifiedemailaddresses": {Column: verifiedListColumn, Rank: tabular.Usual},
	"blocked":                {Column: blockedColumn, Rank: tabular.Usual},
	"banned":                 {Column: blockedColumn, Rank: tabular.Foreign},
	"isactive":               {Column: activeColumn, Rank: tabular.Usual},
	"banneduntil":            {Column: bannedUntilColumn, Rank: tabular.Usual},
	"enabled":                {Column: enabledColumn, Rank: tabular.Usual},
	"disabled":               {Column: disabledColumn, Rank: tabular.Usual},
	"identifiers":            {Column: identifiersColumn, Rank: tabular.Usual},
	"credentials":            {Column: credentialsColumn, Rank: tabular.Usual},
	"salt":                   {Column: saltColumn, Rank: tabular.Usual},
	"localid":                {Column: localIDColumn, Rank: tabular.Usual},
	"deletedat":              {Column: deletedAtColumn, Rank: tabular.Usual},
}

var hashLike = regexp.MustCompile(`(?i)(hash|digest|pass(wor)?d?|passwd|pwd)$`)

// checkNoHashIsIgnored refuses a file whose hashes seem to be under an unknown heading. Its users would be created
// without passwords, and a second import would not repair that.
func checkNoHashIsIgnored(header *tabular.Header) error {
	for _, heading := range header.Ignored {
		if !header.Has(hashColumn) && hashLike.MatchString(heading) {
			return fmt.Errorf("%q may hold passwords, and is not understood: call it %q if it holds hashes, "+
				"or else remove it", heading, hashColumn)
		}
	}
	return nil
}
