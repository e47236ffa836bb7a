package memberfile

import "github.com/tenantry/tenantry/cmd/tenantry/internal/tabular"

const (
	loginColumn   tabular.Column = "login"
	roleColumn    tabular.Column = "role"
	groupsColumn  tabular.Column = "groups"
	expiresColumn tabular.Column = "expires"
)

var headings = tabular.Headings{
	"login":                {Column: loginColumn, Rank: tabular.Usual},
	"logins":               {Column: loginColumn, Rank: tabular.Usual},
	"loginname":            {Column: loginColumn, Rank: tabular.Usual},
	"email":                {Column: loginColumn, Rank: tabular.Usual},
	"emailaddress":         {Column: loginColumn, Rank: tabular.Usual},
	"mail":                 {Column: loginColumn, Rank: tabular.Usual},
	"memberemail":          {Column: loginColumn, Rank: tabular.Foreign},
	"emailaddressrequired": {Column: loginColumn, Rank: tabular.Foreign},
	// A user principal name looks like an address, but may have no mailbox.
	"userprincipalname": {Column: loginColumn, Rank: tabular.LastResort},
	"role":              {Column: roleColumn, Rank: tabular.Usual},
	"memberrole":        {Column: roleColumn, Rank: tabular.Foreign},
	"groups":            {Column: groupsColumn, Rank: tabular.Usual},
	"group":             {Column: groupsColumn, Rank: tabular.Usual},
	"expires":           {Column: expiresColumn, Rank: tabular.Usual},
	"expiresat":         {Column: expiresColumn, Rank: tabular.Usual},
	"expireson":         {Column: expiresColumn, Rank: tabular.Usual},
	"expiry":            {Column: expiresColumn, Rank: tabular.Usual},
	"expirydate":        {Column: expiresColumn, Rank: tabular.Usual},
}
