package workspace_test

import (
	"bytes"
	"encoding/base64"
	"flag"
	"fmt"
	"hash/crc32"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const exportFixture = "testdata/export-version-1.jsonl"

var recordsExport = flag.Bool("record", false, "write the fixture of an export, if there is none")

// filledOrganisation has something of every sort that an export holds.
func filledOrganisation(t *testing.T) *organisation {
	o := newOrganisation(t)
	o.Do("ann", "UpdateWorkspace", `{"workspaceId": %d, "data": {"city": "Zürich"}}`, o.org)
	o.Do("ann", "CreateGroup", `{"workspaceId": %d, "name": "Writers"}`, o.org)
	o.Do("ann", "AddGroupMember", `{"workspaceId": %d, "group": "Writers", "login": "cat"}`, o.org)
	o.grant(o.org, `"group": "Writers", "level": 64`)
	o.grant(o.org, `"login": "bob", "level": 32, "deny": true, "reason": "new"`)
	o.Do("ann", "AddMember", `{"workspaceId": %d, "login": "dan", "role": "ROLE_GUEST", "expiresAt": %q}`,
		o.org, o.in(1000*time.Hour))
	for _, key := range []string{"first", "second", "last"} {
		o.Do("cat", "CreateItem",
			`{"workspaceId": %d, "collection": "notes", "key": %q, "data": {"text": "treasure\n"}}`,
			o.org, key)
	}
	o.Do("ann", "UpdateItem", `{"workspaceId": %d, "itemId": 2, "name": "Renamed"}`, o.org)
	o.Do("ann", "DeleteItem", `{"workspaceId": %d, "itemId": 3}`, o.org)
	o.Do("bob", "CreateItem", `{"workspaceId": %d, "name": "treasure map"}`, o.project)
	closed := o.child(o.org, "ann", "Closed", "sys.Workspace")
	o.child(closed, "cat", "Closed with it", "sys.Workspace")
	o.Do("ann", "DeactivateWorkspace", `{"workspaceId": %d, "recursive": true, "wait": true}`, closed)
	o.Do(rig.System, "UnplugWorkspace", `{"workspaceId": %d}`, o.child(o.org, "ann", "Zone", "sys.Workspace"))
	o.Settle()
	return o
}

func export(t *testing.T, s *rig.Simulation, caller string, workspace uint64) string {
	t.Helper()
	request := fmt.Sprintf(`{"workspaceId": %d, "recursive": true}`, workspace)
	return string(rig.Call(s.Export(s.Tokens[caller], request)).OK(t))
}

// importFile sends three lines a call, each call twice. It stops before the call with a line, unless that is 0.
func importFile(s *rig.Simulation, file, where string, stopAt int) (whole *v1.ImportWorkspaceResponse, _ error) {
	lines, missing := slices.Collect(strings.Lines(file)), []string(nil)
	for at := 0; stopAt == 0 || at < stopAt; at += 3 {
		request := fmt.Sprintf(`{"importToken": %q, "isLast": %t, "lines": %q, %s}`, whole.GetImportToken(),
			at+3 >= len(lines), inBase64(lines[at:min(at+3, len(lines))]...), where)
		for range min(2, at+1) {
			answer, err := s.Invoke(s.SystemToken(), "ImportWorkspace", request)
			if err != nil {
				return nil, err
			}
			whole = answer.(*v1.ImportWorkspaceResponse)
		}
		missing = append(missing, whole.MissingLogins...)
		if whole.Workspace != nil {
			break
		}
	}
	whole.MissingLogins = slices.Compact(slices.Sorted(slices.Values(missing)))
	return whole, nil
}

var particulars = regexp.MustCompile(
	`"(crc|exportedAt|workspaceId|aboveId|profileId|actorId|(cre|upd)atedById)":"[^"]*"`)

// contents leaves out the ids that a cluster gives, and the order that follows from them.
func contents(file string) []string {
	return slices.Sorted(strings.Lines(particulars.ReplaceAllString(file, `"$1"`)))
}

// resealed gives an edited file its checksums again.
func resealed(file string) string {
	var sealed bytes.Buffer
	var crc uint32
	for line := range strings.Lines(file) {
		content := line[:strings.LastIndex(line, `,"crc":"`)]
		crc = crc32.Update(crc, crc32.IEEETable, []byte(content))
		fmt.Fprintf(&sealed, "%s,\"crc\":\"%08x\"}\n", content, crc)
	}
	return sealed.String()
}

// otherCluster has the logins under other ids.
func otherCluster(t *testing.T, logins ...string) *rig.Simulation {
	s := rig.Simulate(t, append([]string{"eve", "fay", "gus", "hal", "ivy"}, logins...)...)
	s.Do(rig.System, "PutApp", projectApp, "")
	return s
}

func TestAnExportOfVersion1ImportsWholeAndExportsTheSame(t *testing.T) {
	source := filledOrganisation(t)
	fresh := export(t, source.Simulation, rig.System, source.org)
	if _, err := os.Stat(exportFixture); *recordsExport && err != nil {
		rig.Check(t, os.WriteFile(exportFixture, []byte(fresh), 0o600))
	}
	for _, file := range []string{fresh, string(rig.Call(os.ReadFile(exportFixture)).OK(t))} {
		s := otherCluster(t, "dan", "cat", "bob", "ann")
		imported := rig.Call(importFile(s, file, `"root": "ann"`, 0)).OK(t)
		id := imported.Workspace.WorkspaceId
		rig.Equal(t, imported.MissingLogins, nil)
		s.Verify()
		rig.Equal(t, contents(export(t, s, rig.System, id)), contents(file))

		rig.Equal(t, []int32{s.Level("bob", id), s.Level("cat", id), s.Level("dan", id), s.Level("eve", id)},
			[]int32{16, 64, 16, 0})
		item := s.Do("cat", "GetItem", `{"workspaceId": %d, "collection": "notes", "key": "first"}`, id)
		rig.Equal(t, item.(*v1.GetItemResponse).Item.Audit.CreatedById, s.Profiles["cat"])
		created := s.Do("cat", "CreateItem", `{"workspaceId": %d, "name": "New"}`, id)
		rig.Equal(t, created.(*v1.CreateItemResponse).Item.Id, 4)
		history := s.Do("ann", "ListEvents", `{"workspaceId": %d, "itemId": 2}`, id).(*v1.ListEventsResponse)
		rig.Equal(t, rig.Map(history.Events, (*v1.Event).GetType), []string{"item-creation", "item-update"})
		s.Do("ann", "DestroyWorkspace", `{"workspaceId": %d, "force": true, "wait": true}`, id)
		s.Verify()
	}
}

func TestAnImportListsMissingLoginsAndGivesTheirThingsToNobody(t *testing.T) {
	source := filledOrganisation(t)
	s := otherCluster(t, "dan")
	imported := rig.Call(importFile(s, export(t, source.Simulation, rig.System, source.org),
		`"root": "dan", "name": "Copy"`, 0)).OK(t)
	rig.Equal(t, imported.MissingLogins, []string{"ann", "bob", "cat"})
	rig.Equal(t, [2]string{imported.Workspace.Name, imported.Workspace.Root}, [2]string{"Copy", "dan"})
	item := s.Do("dan", "GetItem", `{"workspaceId": %d, "itemId": 1}`, imported.Workspace.WorkspaceId)
	made := item.(*v1.GetItemResponse).Item.Audit
	rig.Equal(t, fmt.Sprint(made.CreatedBy, made.CreatedById), "cat0")
	s.Verify()
}

func TestAnExportHasOnlyWhatItsCallerAdministers(t *testing.T) {
	o := filledOrganisation(t)
	rig.Call(o.Export(o.Tokens["cat"], fmt.Sprintf(`{"workspaceId": %d}`, o.org))).Refused(t, reason.LevelTooLow)
	private := o.child(o.org, "bob", "Private", "sys.Workspace")
	o.Do("bob", "CreateItem", `{"workspaceId": %d, "name": "diary"}`, private)
	o.grant(o.child(private, "ann", "Docs", "sys.Workspace"), `"parentLevel": 16, "level": 16`)
	o.child(o.org, "ann", "Docs", "sys.Workspace")
	key := o.Do("ann", "CreateApiKey", `{"workspaceId": %d, "name": "Key", "level": 16}`, o.org)
	code := invite(o.Simulation, "ann", o.org, "eve").Code

	file := export(t, o.Simulation, "ann", o.org)
	rig.Contains(t, file, "treasure map", `"workspaces":4`, `"leftOut":3`)
	rig.Lacks(t, file, "diary", code, key.(*v1.CreateApiKeyResponse).Secret)
	imported := rig.Call(importFile(o.Simulation, file, `"root": "ann", "name": "Copy"`, 0)).OK(t)
	rig.Contains(t, file, `{"grant":{"parentLevel":16,`)
	rig.Lacks(t, export(t, o.Simulation, "ann", imported.Workspace.WorkspaceId), `{"grant":{"parentLevel":16,`)
	o.Verify()
}

func TestABadFileIsRefusedAtItsLineAndLeavesNothing(t *testing.T) {
	source := filledOrganisation(t)
	file := export(t, source.Simulation, rig.System, source.org)
	lines := slices.Collect(strings.Lines(file))
	lineOf := func(text string) int {
		return 1 + slices.IndexFunc(lines, func(line string) bool { return strings.Contains(line, text) })
	}
	edited := func(old, replacement string) string { return strings.Replace(file, old, replacement, 1) }
	late, last := lineOf("treasure map"), len(lines)
	for name, bad := range map[string]struct {
		file, cause string
		line        int
	}{
		"empty":             {"", "empty", 1},
		"another file":      {"login,role\n", "not a Tenantry export", 1},
		"a later version":   {edited(`"version":1`, `"version":2,"new":1`), "version 2", 1},
		"cut between lines": {strings.Join(lines[:last-1], ""), "cut off", last - 1},
		"cut within a line": {file[:len(file)-9], "cut off", last},
		"edited":            {edited("treasure map", "treasure nap"), "checksum", late},
		"a line missing":    {edited(lines[late-1], ""), "missing", late},
		"twice":             {file + file, "after the end", last + 1},
		"a long line":       {edited("treasure map", strings.Repeat("x", 512<<10)), "512 KiB", late},
		"a long name":       {resealed(edited("treasure map", strings.Repeat("x", 256))), "255", late},
		"an unknown field":  {resealed(edited(`"name":"treasure map"`, `"nom":"x"`)), "nom", late},
		"an unknown kind":   {resealed(edited(`"kind":"Project"`, `"kind":"Other"`)), "Other", lineOf(`"isPart"`)},
		"a key twice":       {resealed(edited(`"key":"second"`, `"key":"first"`)), "first", lineOf(`"key":"second"`)},
		"a gap":             {resealed(edited(`{"revision":"2"`, `{"revision":"3"`)), "gap", lineOf(`{"revision":"2"`)},
		"an unknown group":  {resealed(edited(`["Writers"]`, `["Others"]`)), "Others", lineOf(`["Writers"]`)},
	} {
		t.Run(name, func(t *testing.T) {
			s := otherCluster(t, "ann", "bob", "cat")
			rig.Call(importFile(s, bad.file, `"root": "ann"`, 0)).Fails(t, fmt.Sprintf("line %d:", bad.line), bad.cause)
			s.Verify()
			rig.Equal(t, slices.Concat(s.Holding("treasure"), s.Holding("Acme")), nil)
		})
	}
}

func TestAnImportThatStopsHalfWayShowsNothingAndIsErased(t *testing.T) {
	source := filledOrganisation(t)
	file, s := export(t, source.Simulation, rig.System, source.org), otherCluster(t, "ann")
	rig.Call(importFile(s, file, `"root": "ann"`, strings.Count(file, "\n")-6)).OK(t)
	s.Restart()
	s.Verify()
	rig.Above(t, len(s.Holding("treasure map")), 0)
	rig.Equal(t, s.Do("ann", "ListChildWorkspaces", `{}`).(*v1.ListChildWorkspacesResponse).Children, nil)
	rig.Equal(t, s.Do("ann", "ListJoinedWorkspaces", `{}`).(*v1.ListJoinedWorkspacesResponse).Joined, nil)
	s.Advance(6 * time.Minute)
	s.Verify()
	rig.Equal(t, s.Holding("treasure"), nil)
}

func TestAnAbandonedImportIsErasedAtOnce(t *testing.T) {
	source := filledOrganisation(t)
	file, s := export(t, source.Simulation, rig.System, source.org), otherCluster(t, "ann")
	token := rig.Call(importFile(s, file, `"root": "ann"`, strings.Count(file, "\n")-6)).OK(t).ImportToken
	refusalOf := func(more string) reason.Reason {
		_, err := s.Invoke(s.SystemToken(), "ImportWorkspace", fmt.Sprintf(`{"importToken": %q%s}`, token, more))
		return reason.Of(err)
	}
	rig.Equal(t, refusalOf(`, "abandon": true, "isLast": true`), reason.InvalidField)
	rig.Equal(t, refusalOf(`, "abandon": true, "lines": "e30K"`), reason.InvalidField)
	rig.Above(t, len(s.Holding("treasure map")), 0)
	for range 2 {
		s.Do(rig.System, "ImportWorkspace", `{"importToken": %q, "abandon": true}`, token)
		s.Settle()
		s.Verify()
		rig.Equal(t, s.Holding("treasure"), nil)
	}
	token = ""
	rig.Equal(t, refusalOf(`, "abandon": true`), reason.InvalidField)
}

func TestRacingImportsUnderOneNameLeaveOne(t *testing.T) {
	source := filledOrganisation(t)
	file, s := export(t, source.Simulation, rig.System, source.org), otherCluster(t, "ann")
	var outcomes []reason.Reason
	one := func() {
		_, err := importFile(s, file, `"root": "ann"`, 0)
		outcomes = append(outcomes, reason.Of(err))
	}
	s.Race(one, one)
	s.Verify()
	rig.Equal(t, slices.Sorted(slices.Values(outcomes)), []reason.Reason{"", reason.NameTaken})
	rig.Equal(t, len(s.Holding("treasure map")), 2) // The item, and its event.
}

func inBase64(lines ...string) string {
	return base64.StdEncoding.EncodeToString([]byte(strings.Join(lines, "")))
}

func TestAnImportOfOneCallCanBeRepeated(t *testing.T) {
	source := filledOrganisation(t)
	file, s := export(t, source.Simulation, rig.System, source.org), otherCluster(t, "ann")
	for range 2 {
		rig.Call(s.InvokeWithKey(s.SystemToken(), "key", "ImportWorkspace",
			fmt.Sprintf(`{"root": "ann", "isLast": true, "lines": %q}`, inBase64(file)))).OK(t)
	}
	rig.Equal(t, len(s.Holding("treasure map")), 2)
}

func TestAnImportKeepsAWorkspaceWhoseRootIsDestroyedMeanwhile(t *testing.T) {
	source := filledOrganisation(t)
	file, s := export(t, source.Simulation, rig.System, source.org), otherCluster(t, "ann", "bob")
	first := s.Do(rig.System, "ImportWorkspace", `{"root": "ann", "lines": %q}`, inBase64(file))
	s.Do("bob", "DestroyWorkspace", `{"workspaceId": %d, "wait": true}`, s.Profiles["bob"])
	s.Do(rig.System, "ImportWorkspace", `{"importToken": %q, "isLast": true}`,
		first.(*v1.ImportWorkspaceResponse).ImportToken)
	s.Verify()
	rig.Equal(t, len(s.Holding("treasure map")), 2)
}

func TestAnImportShowsNoNameThatWasHidden(t *testing.T) {
	const zoe = `{"login": "zoe", "firstName": "Hidden", "wait": true}`
	o, s := newOrganisation(t), otherCluster(t, "bob")
	o.Do(rig.System, "CreateLogin", zoe)
	s.Do(rig.System, "CreateLogin", zoe)
	o.Do("ann", "AddMember", `{"workspaceId": %d, "login": "zoe", "role": "ROLE_READ"}`, o.org)
	imported := rig.Call(importFile(s, export(t, o.Simulation, rig.System, o.org), `"root": "bob"`, 0)).OK(t)
	s.Verify()
	rig.Lacks(t, fmt.Sprint(s.Do("bob", "ListMembers", `{"workspaceId": %d}`, imported.Workspace.WorkspaceId)),
		"Hidden")
}
