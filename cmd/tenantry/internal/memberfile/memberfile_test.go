package memberfile_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/memberfile"
	"github.com/tenantry/tenantry/internal/textfile"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/assert"
)

const noRole = v1.Role_ROLE_UNSPECIFIED

var now = time.Date(2050, 1, 1, 0, 0, 0, 0, time.UTC)

func summary(file *memberfile.File) (lines []string) {
	for _, row := range file.Rows {
		lines = append(lines,
			fmt.Sprint(row.Login, " ", row.Role, " ", row.Groups, " ", row.Expires.AsTime().Format(time.DateOnly)))
	}
	for _, problem := range file.Problems {
		lines = append(lines, fmt.Sprint(problem.Line, ": ", problem.Cause))
	}
	return lines
}

func TestWhatSpreadsheetsSaveReadsLikeACleanFile(t *testing.T) {
	for _, text := range []string{
		"login,role,groups,expires\nann@x.org,admin,\"A,B\",\ngus,guest,,2099-03-25\n",
		"sep=;\nMembers \"of Acme;;;\n;;;\nE-Mail;Role;Groups;Expires\n Ann@X.org " +
			";ADMIN;A|B;\n;;;\n\nGus;Guest;;25.03.2099",
		"Name\tROLE\tEmail\tExpires at\tGroups\t\nAnn \"A\"\tROLE_ADMIN\tann@x.org\u00a0\t\tA; " +
			"B\t\nGus\tguest\tgus\t3/25/2099\n",
		"\"login\" , \"role\" , \"groups\", expires\n\"ann@x.org\" , admin, \"A, " +
			"B\" \nlogin,role,groups,expires\ngus,guest,,25 Mar 2099\ngus,guest,,2099-03-25",
	} {
		assert.Equal(t, summary(assert.Call(memberfile.Parse(text, noRole, now)).OK(t)),
			[]string{"ann@x.org ROLE_ADMIN [A B] 1970-01-01", "gus ROLE_GUEST [] 2099-03-25"})
	}
}

func TestEveryProblemHasItsRow(t *testing.T) {
	file := assert.Call(
		memberfile.Parse("Title\nlogin,role,expires\na b,boss\ngus,guest\ngus,guest,03/04/2099\nann,read,2099-01-01\n"+
			"old,guest,2001-01-01\nbob,read\nBob,admin\nx,read,,extra\ny,\"read\nz,read\n", noRole, now)).OK(t)
	assert.Equal(t, summary(file), []string{
		"bob ROLE_READ [] 1970-01-01",
		"z ROLE_READ [] 1970-01-01",
		"3: login must not contain a space",
		`3: the role "boss" is not admin, read or guest`,
		"4: a guest needs a date in the column expires",
		`5: "03/04/2099" can be read two ways: write 2099-03-04 or 2099-04-03`,
		"6: only a guest expires: empty the column expires, or make the role guest",
		`7: "2001-01-01" is not in the future`,
		`9: "bob" is in row 8 too, on other terms`,
		"10: it has more cells than the header: put quotation marks around a cell that holds ','",
		"11: a quotation mark is not closed",
	})
	assert.Call(memberfile.Parse("name,role\nann,read", noRole, now)).Fails(t, "no header")
	assert.Call(memberfile.Parse("login,email,role", noRole, now)).Fails(t, "row 1", "both mean login")
}

func TestTheListsOfOtherToolsAreRead(t *testing.T) {
	for text, want := range map[string]string{
		"username,email,status\nkim,kim@x.org,Member\n":                                  "kim@x.org ROLE_ADMIN",
		"Group Email [Required],Member Email,Member Role\nteam@x.org,kim@x.org,MEMBER\n": "kim@x.org ROLE_READ",
		"Email Address [Required],Role\nkim@x.org,Owner\n":                               "kim@x.org ROLE_ADMIN",
		"userPrincipalName,mail,role\nk@y.org,kim@x.org,manager\n":                       "kim@x.org ROLE_ADMIN",
		"userPrincipalName,displayName\nkim@x.org,Kim\n":                                 "kim@x.org ROLE_ADMIN",
		"login,Member Email,role,Member Role\nkim,k@y.org,read,OWNER\n":                  "kim ROLE_READ",
		"Logins\nlogin,role\nkim,read\n":                                                 "kim ROLE_READ",
		"```csv\nEmail\nkim@x.org\n```\n":                                                "kim@x.org ROLE_ADMIN",
		"Email;\nkim@x.org;\n":                                                           "kim@x.org ROLE_ADMIN",
		"Email\nmail2\nemail\n":                                                          "mail2 ROLE_ADMIN",
	} {
		assert.Equal(t, summary(assert.Call(memberfile.Parse(text, v1.Role_ROLE_ADMIN, now)).OK(t)),
			[]string{want + " [] 1970-01-01"})
	}
	assert.Call(memberfile.Parse("email\nkim@x.org", noRole, now)).Fails(t, "--role")
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("sep=;\nlogin;role;groups;expires\nann;guest;\"A|B\";25.03.2099 1:02 pm\n"))
	f.Add([]byte("\xff\xfel\x00o\x00g\x00i\x00n\x00,\x00r\x00o\x00l\x00e\x00"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		text, _ := textfile.Decode(raw)
		file, err := memberfile.Parse(text, noRole, now)
		if err != nil {
			return
		}
		for _, row := range file.Rows {
			if row.Login == "" || row.Role == v1.Role_ROLE_UNSPECIFIED ||
				(row.Role == v1.Role_ROLE_GUEST) != (row.Expires != nil) {
				t.Errorf("a bad row got through: %+v", row)
			}
		}
	})
}
