package workspace_test

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const ownOrPublic = `"indexes": [{"fields": ["word"]}, {"fields": ["$createdById"]}], "search": ["word"],
	"read": [{"level": 8, "callerIn": "$createdById"}, {"level": 8, "where": [{"field": "public", "equals": true}]}],
	"write": [{"level": 8}]`

// What differs between any two workspaces.
var incidental = regexp.MustCompile(
	`"(workspaceId|createdAt|updatedAt|occurredAt|revisionId|nextPageToken)":\s*"[^"]+"|"Desk"|"Twin"`)

func shown(t *testing.T, answer proto.Message, err error) string {
	if err != nil {
		return err.Error()
	}
	return incidental.ReplaceAllString(string(rig.Call(protojson.Marshal(answer)).OK(t)), "$1")
}

// addTwins makes the same changes in two workspaces, but for what lies in ann's private items.
func addTwins(random *rand.Rand, twins [2]*desk, count int) {
	words := []string{"apple", "apricot", "berry", "cherry"}
	for n := range count {
		by, isPublic := []string{"ann", "ann", "bob"}[random.IntN(3)], random.IntN(4) == 0
		word, fate := words[random.IntN(4)], random.IntN(4)
		for _, d := range twins {
			if by == "ann" && !isPublic {
				word = words[random.IntN(4)]
			}
			d.about(by, "CreateItem",
				`"key": "%[1]s%[2]d", "description": %[1]q, "data": {"word": %[1]q, "public": %[3]t}`,
				word, n, isPublic).OK(d.t)
			if fate < 2 {
				d.call(by, "UpdateItem", `"itemId": %d, "name": "Last %s"`, n+1, word).OK(d.t)
			}
			if fate == 0 {
				d.call(by, "DeleteItem", `"itemId": %d`, n+1).OK(d.t)
			}
		}
	}
}

func TestHiddenItemsChangeNoAnswer(t *testing.T) {
	forEachSeed(t, func(t *testing.T, seed uint64) {
		first := newDesk(t, ownOrPublic, "bob")
		twins, random := [2]*desk{first, first.another("Twin")}, rand.New(rand.NewPCG(seed, 0))
		for _, d := range twins {
			d.grant("bob", []int{112, 8}[seed%2])
		}
		const count = 24
		addTwins(random, twins, count)
		const in = `"collection": "tickets"`
		calls := [][2]string{
			{"ListItems", ""}, {"ListItems", in + `, "pageSize": 3`}, {"ListItems", in + `, "keyPrefix": "ap"`},
			{"ListEvents", ""}, {"QueryItems", in + `, "orderBy": ["word"], "pageSize": 4`},
			{"QueryItems", in + `, "orderBy": ["$key"], "descending": true`}, {"QueryItems", in + `, "search": "ap"`},
			{"QueryItems", in + `, "where": [{"field": "word", "prefix": "b"}]`},
			{"CountItems", in + `, "groupBy": "word"`},
			{"CountItems", in + `, "where": [{"field": "word", "equals": "berry"}]`},
		}
		for id := 1; id <= count+1; id++ {
			byID, byKey := fmt.Sprintf(`"itemId": %d`, id), fmt.Sprintf(`%s, "key": "berry%d"`, in, id-1)
			calls = append(calls, [][2]string{
				{"GetItem", byID}, {"GetItem", byKey}, {"ListEvents", byID},
				{"DeleteItem", byKey + `, "expectedRevision": 1`},
				{"ChangeItems", `"changes": [{"update": {` + byKey + `, "expectedRevision": 1}}]`},
				{"UpdateItem", byID + `, "data": {"seen": true}, "merge": true`},
			}...)
		}
		for n, call := range calls {
			var answers [2]string
			for i, d := range twins {
				request := "{" + joined(fmt.Sprintf(`"workspaceId": %d`, d.id), call[1]) + "}"
				for range 2 { // The second is a stored answer, if there is one.
					answer, err := d.InvokeWithKey(d.Tokens["bob"], fmt.Sprint(n), call[0], request)
					answers[i] += shown(t, answer, err)
				}
			}
			if answers[0] != answers[1] {
				t.Fatalf("hidden items show in %s:\n%s\n%s", call, answers[0], answers[1])
			}
		}
	})
}

func TestAHiddenItemIsRefusedLikeAMissingOneAndOnlyItsKeyShows(t *testing.T) {
	d := newDesk(t, ownOrPublic, "bob")
	d.grant("bob", 112)
	d.about("ann", "CreateItem", `"key": "secret", "description": "secret", "data": {"word": "secret"}`).OK(t)
	own := d.add("bob", `{"word": "own"}`)
	d.call("bob", "UpdateItem", `"itemId": %d, "name": "Renamed"`, own).OK(t)
	d.call("bob", "DeleteItem", `"itemId": %d`, own).OK(t)
	for _, id := range []int{1, 9} {
		d.call("bob", "DeleteItem", `"itemId": %d`, id).Refused(t, reason.ItemNotFound, fmt.Sprint("has no item ", id))
	}
	d.about("bob", "CreateItem", `"key": "secret"`).Refused(t, reason.KeyTaken)
	events := shown(t, d.call("bob", "ListEvents", "").OK(t), nil)
	rig.Lacks(t, events, "secret")
	rig.Contains(t, events, `"own"`, "Renamed")
	rig.Contains(t, shown(t, d.call("ann", "ListEvents", "").OK(t), nil), "secret")
}

func TestAListThatEndsAtAHiddenItemSealsItsToken(t *testing.T) {
	d := newDesk(t, ownOrPublic, "bob")
	d.grant("bob", 8)
	for n := range 60 {
		d.about("ann", "CreateItem", `"key": "secret%d", "data": {"p": %q}`, n, strings.Repeat("p", 60_000)).OK(t)
	}
	d.about("bob", "CreateItem", `"key": "z"`).OK(t)
	first := d.about("bob", "ListItems", "").OK(t).(*v1.ListItemsResponse)
	rig.Equal(t, len(first.Items), 0)
	opened := rig.Call(base64.RawURLEncoding.DecodeString(strings.TrimPrefix(first.NextPageToken, "."))).OK(t)
	rig.Lacks(t, string(opened), "secret")
	page := first
	for len(page.Items) == 0 && page.NextPageToken != "" {
		page = d.about("bob", "ListItems", `"pageToken": %q`, page.NextPageToken).OK(t).(*v1.ListItemsResponse)
	}
	rig.Equal(t, rig.Map(page.Items, (*v1.Item).GetKey), []string{"z"})
}

func TestRulesGoByPermissionsAndLetNoGuestWrite(t *testing.T) {
	d := newDesk(t, `"read": [{"permission": "audit"}, {"level": 8, "callerIn": "$createdById"}],
		"write": [{"level": 0}]`, "bob", "guest")
	d.call("ann", "AddMember", `"login": "bob", "role": "ROLE_READ"`).OK(t)
	d.call("ann", "AddMember", `"login": "guest", "role": "ROLE_GUEST", "expiresAt": %q`,
		d.Now().Add(time.Hour).Format(time.RFC3339)).OK(t)
	theirs, own := d.add("ann", "{}"), d.add("bob", "{}")
	d.about("guest", "CreateItem", `"name": "T"`).Refused(t, reason.LevelTooLow, "guest")
	d.call("bob", "CreateItem", `"name": "In no collection"`).Refused(t, reason.LevelTooLow, "32")
	rig.Equal(t, d.ids("bob", ""), []uint64{own})

	d.call("ann", "CreateGroup", `"name": "Auditors"`).OK(t)
	d.call("ann", "SetGroupPermissions", `"group": "Auditors", "permissions": ["audit"]`).OK(t)
	d.call("ann", "AddGroupMember", `"group": "Auditors", "login": "bob"`).OK(t)
	rig.Equal(t, d.ids("bob", ""), []uint64{theirs, own})

	// System and keys both have the profile id 0, which must not make one the author of the other's items.
	d.add(rig.System, "{}")
	created := d.call("ann", "CreateApiKey", `"name": "Till", "level": 16`).OK(t)
	d.Tokens["key"] = created.(*v1.CreateApiKeyResponse).Secret
	rig.Equal(t, len(d.ids("key", "")), 0)
}
