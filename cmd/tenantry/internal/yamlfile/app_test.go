package yamlfile_test

import (
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/yamlfile"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/assert"
)

const bistro = `---
name: bistro
signUp: system-only
workspace_creation: WORKSPACE_CREATION_PLATFORM_ADMINS
kinds:
  - name: bistro.Restaurant
    schema: &object {type: object}
    templates:
      - name: 2024
        groups: [{name: Waiters, level: 32}]
        items: [{name: Menu, data: {<<: *object, day: 2099-03-25, zip: 01234, price: 1.5, tags: [true, null]}}]
---
`

func TestADefinitionIsRead(t *testing.T) {
	assert.Equal(t, assert.Call(yamlfile.ParseApp(bistro)).OK(t), &v1.App{
		Name: "bistro", SignUp: v1.SignUp_SIGN_UP_SYSTEM_ONLY,
		WorkspaceCreation: v1.WorkspaceCreation_WORKSPACE_CREATION_PLATFORM_ADMINS,
		Kinds: []*v1.Kind{{Name: "bistro.Restaurant", Schema: assert.Data(t, `{"type": "object"}`),
			Templates: []*v1.Template{{
				Name: "2024", Groups: []*v1.TemplateGroup{{Name: "Waiters", Level: 32}},
				Items: []*v1.TemplateItem{
					{Name: "Menu", Data: assert.Data(t,
						`{"type": "object", "day": "2099-03-25", "zip": "01234", "price": 1.5, "tags": [true, null]}`)},
				},
			}}}},
	})
}

func TestAMistakeHasItsLine(t *testing.T) {
	for change, want := range map[[2]string]string{
		{"templates", "template"}:       `line 8: "template" is not a key here: use name, schema, templates`,
		{"system-only", "closed"}:       `line 3: signUp must be open or system-only, not "closed"`,
		{"level: 32", "level: high"}:    "line 10: level must be a whole number",
		{"signUp", "name"}:              `line 3: "name" is on line 2 already`,
		{"1.5", "9007199254740993"}:     "line 11: 9007199254740993 is an integer beyond 2^53",
		{"kinds:", "---\nkinds:"}:       "line 5: a second document",
		{"type: object", "<<: *object"}: "contains itself",
		{bistro, "# nothing"}:           "empty",
	} {
		assert.Call(yamlfile.ParseApp(strings.Replace(bistro, change[0], change[1], 1))).Fails(t, want)
	}
}

func TestAnInvisibleCharacterThatBreaksTheFileIsNamed(t *testing.T) {
	harmless := strings.Replace(bistro, "---", "--- # a\tb\u00a0c", 1)
	for change, want := range map[[2]string]string{
		{"    templates",
			"\ttemplates"}: "line 8: there is a tab (U+0009): use ordinary spaces",
		{"  - name: bistro.R", "\t- name: bistro.R"}:           "line 6: there is a tab",
		{"    templates", "\u00a0\u00a0\u00a0\u00a0templates"}: "line 8: there is a no-break space (U+00A0)",
		{"name: bistro\n", "name:\u00a0bistro\n"}:              "line 2: there is a no-break space",
		{"- name: 2024", "-\u2003name: 2024"}:                  "line 9: there is a special space (U+2003)",
		{"signUp",
			"sign\u00adUp"}: "line 3: there is a soft hyphen (U+00AD): delete it",
		{"system-only", "system-only\u200b"}: "line 3: there is a zero-width space",
		{"32", "32\u202f"}:                   "line 10: there is a narrow no-break space",
		{"Menu",
			"Me\x1bnu"}: "line 11: there is an invisible character (U+001B)",
		{"kinds", "\ufeffkinds"}:                                       "line 5: there is a byte-order mark",
		{"type: object", "type:\u00a0object"}:                          "line 7: there is a no-break space",
		{"type: object", "type: object\u200b"}:                         "line 7: there is a zero-width space",
		{" {type: object}", "\n      not:\n        type:\u00a0object"}: "line 9: there is a no-break space",
		{"level: 32", "level: high"}:                                   "line 10: level must be a whole number",
	} {
		assert.Call(yamlfile.ParseApp(strings.Replace(harmless, change[0], change[1], 1))).Fails(t, want)
	}
}

func TestInvisibleCharactersInTextAreKept(t *testing.T) {
	app := assert.Call(
		yamlfile.ParseApp(strings.Replace(bistro, "<<: *object,", "\"\u00a0k\":\t5\u00a0km, type: a\u00a0,", 1))).OK(t)
	data := app.Kinds[0].Templates[0].Items[0].Data.Fields
	assert.Equal(t, data["\u00a0k"].GetStringValue()+data["type"].GetStringValue(), "5\u00a0kma\u00a0")
}

const shop = `name: shop
origins: [https://shop.example, "http://localhost:3000"]
verifyAddresses: Yes
selfService: on
selfRenewingTokens: false
sessions: {idle: 90m, longest: 30d}
tokenAlgorithm: rs256
rootTransfer: root
providers:
  - name: corp
    issuer: https://id.example
    clientId: 0123
    clientSecret: hunter2
    domains: ["*"]
`

func TestSettingsForAccountsAreRead(t *testing.T) {
	assert.Equal(t, assert.Call(yamlfile.ParseApp(shop)).OK(t), &v1.App{
		Name:               "shop",
		Origins:            []string{"https://shop.example", "http://localhost:3000"},
		VerifyAddresses:    true,
		SelfService:        true,
		SelfRenewingTokens: new(false),
		Sessions: &v1.SessionLifetimes{
			Idle: durationpb.New(90 * time.Minute), Longest: durationpb.New(30 * 24 * time.Hour),
		},
		TokenAlgorithm: v1.TokenAlgorithm_TOKEN_ALGORITHM_RS256,
		RootTransfer:   v1.RootTransfer_ROOT_TRANSFER_ROOT,
		Providers: []*v1.Provider{
			{Name: "corp", Issuer: "https://id.example", ClientId: "0123", ClientSecret: "hunter2",
				Domains: []string{"*"}},
		},
	})
	for change, want := range map[[2]string]string{
		{`["*"]`, "corp.example"}: "line 14: domains must be a list",
		{`["*"]`, "[[a]]"}:        "line 14: each entry of domains must be a single value",
		{"Yes", "maybe"}:          `line 3: verifyAddresses must be true or false, not "maybe"`,
		{"30d", "30"}:             `line 6: longest must be a length of time like 30d, 12h or 90m, not "30"`,
		{"rs256", "hs256"}:        "line 7: tokenAlgorithm must be eddsa or rs256",
	} {
		assert.Call(yamlfile.ParseApp(strings.Replace(shop, change[0], change[1], 1))).Fails(t, want)
	}
}

func TestWhatIsShownAsJSONReadsBack(t *testing.T) {
	for _, text := range []string{bistro, shop} {
		app := assert.Call(yamlfile.ParseApp(text)).OK(t)
		shown := assert.Call(protojson.Marshal(&v1.GetAppResponse{App: app})).OK(t)
		assert.Equal(t, assert.Call(yamlfile.ParseApp(string(shown))).OK(t), app)
	}
}

func TestNoErrorQuotesASecret(t *testing.T) {
	for _, mistake := range []string{
		"providers: [{clientSecret:hunter2}]",
		"providers: [{clientSecret: a,hunter2}]",
		"providers: [{clientSecret: a,hunter2,hunter2}]",
		"providers: [{clientSecret: {hunter2}}]",
		"providers: [{clientSecret: *hunter2}]",
		"providers: [{clientSecret: &hunter2 }]",
		"providers: [{clientSecret: !hunter2 }]",
		"providers: [{clientSecret: @hunter2}]",
		"sessions: {clientSecret:hunter2}",
		"selfService: true\n  clientSecret:hunter2",
	} {
		if _, err := yamlfile.ParseApp("name: shop\n" + mistake); err == nil ||
			strings.Contains(err.Error(), "hunter2") || !strings.HasPrefix(err.Error(), "line ") {
			t.Errorf("%s: got %v", mistake, err)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(shop)
	f.Add(bistro)
	f.Fuzz(func(t *testing.T, text string) {
		if app, err := yamlfile.ParseApp(text); err == nil {
			assert.Call(protojson.Marshal(app)).OK(t)
		}
	})
}
