package checkfile_test

import (
	"testing"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/checkfile"
	"github.com/tenantry/tenantry/tests/assert"
)

func TestEveryFormAsksTheSame(t *testing.T) {
	for text, row := range map[string]int{
		"workspace,login,permission\n7,ann,a:b\n":                                 2,
		"Audit\n\nE-mail;Permission;Workspace ID;Notes\n ann ;a:b;7;new\n":        4,
		`{"workspace": 7, "login": "ann", "permission": "a:b"}`:                   1,
		`{"checks": [{"workspaceId": "7", "login": "ann", "permission": "a:b"}]}`: 1,
	} {
		assert.Equal(t, assert.Call(checkfile.Parse(text)).OK(t),
			[]checkfile.Check{{Row: row, Workspace: "7", Login: "ann", Permission: "a:b"}})
	}
}

func TestASlipNeverAsksAnotherQuestion(t *testing.T) {
	for text, cause := range map[string]string{
		"workspace,login,right\n7,ann,a:b\n": `the column "right"`,
		`[{"user": "ann"}]`:                  `row 1: the column "user"`,
		"workspace,login\n7,ann\n,bob\n":     "row 3: its workspace is empty",
		"workspace,login\n7,\n":              "row 2: its login is empty",
		"7,ann,a:b\n":                        "no header",
		"workspace,login\n":                  "no checks",
	} {
		assert.Call(checkfile.Parse(text)).Fails(t, cause)
	}
}
