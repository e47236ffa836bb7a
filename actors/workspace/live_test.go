package workspace_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/simulation"
	"github.com/tenantry/tenantry/tests/rig"
)

// subscribe takes each query's fields after its name, which is its place.
func (d *desk) subscribe(login string, queries ...string) *simulation.Stream {
	for i, query := range queries {
		queries[i] = fmt.Sprintf(`{"name": "%d", %s}`, i, strings.ReplaceAll(query, "$W", fmt.Sprint(d.id)))
	}
	return rig.Call(d.Subscribe(d.Tokens[login], `{"queries": [`+strings.Join(queries, ",")+`]}`)).OK(d.t)
}

func (d *desk) results(stream *simulation.Stream) (all []*v1.LiveResult) {
	for _, message := range rig.Call(stream.Receive()).OK(d.t) {
		all = append(all, message.Results...)
	}
	return all
}

func (d *desk) reasons(stream *simulation.Stream) []string {
	return rig.Map(d.results(stream), func(result *v1.LiveResult) string { return result.Name + result.Reason })
}

const openTickets = `"items": {"workspaceId": $W, "collection": "tickets",
	"where": [{"field": "status", "equals": "open"}]}`

func TestLiveQueriesShareARunThatOnlyACommitToItsReadsRepeats(t *testing.T) {
	d := newDesk(t, `"indexes": [{"fields": ["status"]}], "read": [{}, {"level": 8, "callerIn": "$createdById"}]`,
		"bob", "eve")
	d.grant("bob", 16)
	d.grant("eve", 8)
	first := d.add("ann", `{"status": "open"}`)
	streams := []*simulation.Stream{d.subscribe("ann", openTickets), d.subscribe("bob", openTickets)}
	customer := d.subscribe("eve", openTickets)
	for _, stream := range append(streams, customer) {
		rig.Equal(t, d.reasons(stream), []string{"0"})
	}

	before := d.Runs
	d.add("ann", `{"status": "done"}`)
	rig.Equal(t, len(d.results(streams[0])), 0)
	rig.Equal(t, d.Runs, before)

	second := d.add("ann", `{"status": "open"}`)
	for _, stream := range streams {
		result := d.results(stream)[0]
		rig.Equal(t, result.ItemIds, []uint64{first, second})
		rig.Equal(t, rig.Map(result.Items, (*v1.Item).GetId), []uint64{second})
	}
	rig.Equal(t, len(d.results(customer)), 0)
	rig.Equal(t, d.Runs, before+2)

	d.Restart()
	rig.Equal(t, len(d.results(streams[0])), 0)
}

func TestALiveQueryIsRefusedAloneAndComesBack(t *testing.T) {
	d := newDesk(t, "", "guest")
	d.call("ann", "AddMember", `"login": "guest", "role": "ROLE_GUEST", "expiresAt": %q`,
		d.Now().Add(time.Minute).Format(time.RFC3339)).OK(t)
	stream := d.subscribe("guest", openTickets,
		`"items": {"workspaceId": $W, "collection": "tickets", "orderBy": ["a"]}`,
		`"count": {"workspaceId": $W}`, `"count": {"collection": "tickets"}`)
	rig.Equal(t, slices.Sorted(slices.Values(d.reasons(stream))),
		[]string{"0", "1INDEX_NEEDED", "2INVALID_FIELD", "3NO_WORKSPACE_SELECTED"})

	d.declare(`"indexes": [{"fields": ["a"]}]`).OK(t)
	later := d.subscribe("guest", openTickets)
	rig.Equal(t, d.reasons(stream), []string{"1"})

	d.Advance(2 * time.Minute)
	lost := d.results(later)
	rig.Equal(t, lost[0].Reason, string(reason.WorkspaceNotFound))
	rig.Equal(t, lost[0].Revision, 0)

	d.Do("guest", "SignOut", "{}")
	rig.Call(stream.Receive()).Refused(t, reason.TokenInvalid)
}

func TestALiveCommandFollowsWhatItReads(t *testing.T) {
	type total struct{ Sum int }
	tickets := command.Collection[total]("tickets")
	addUp := func(tx *command.Tx, _ command.None) (all total, _ error) {
		for _, each := range tickets.List(tx, "") {
			all.Sum += each.Sum
		}
		return all, nil
	}
	d := newDesk(t, "")
	rig.Check(t, d.Deploy(command.New("Sum", command.NeedsLevel(16), addUp, command.ReadOnly()),
		command.New("Change", command.NeedsLevel(16), addUp)))
	stream := d.subscribe("ann", `"command": {"workspaceId": $W, "command": "Sum"}`,
		`"command": {"workspaceId": $W, "command": "Change"}`)
	rig.Equal(t, d.reasons(stream), []string{"0", "1INVALID_FIELD"})
	d.about("ann", "CreateItem", `"key": "a", "data": {"Sum": 3}`).OK(t)
	rig.Equal(t, d.results(stream)[0].Result, rig.Data(t, `{"Sum": 3}`))
}

func TestALiveResultThatPassesTheBudgetIsRefused(t *testing.T) {
	d := newDesk(t, "")
	d.fill(4, func(int) string { return fmt.Sprintf(`{"padding": %q}`, strings.Repeat("p", 10_000)) })
	stream := d.subscribe("ann", openTickets, `"count": {"workspaceId": $W, "collection": "tickets", "sum": "a"}`,
		`"count": {"workspaceId": $W, "collection": "tickets"}`)
	rig.Equal(t, d.reasons(stream), []string{"0TOO_LARGE", "1TOO_LARGE", "2"})
}

func TestTheResultsOfOneSubscriptionAreBoundedTogether(t *testing.T) {
	d := newDesk(t, "")
	d.fill(1, func(int) string { return fmt.Sprintf(`{"padding": %q}`, strings.Repeat("p", 9000)) })
	stream := d.subscribe("ann", slices.Repeat([]string{`"items": {"workspaceId": $W, "collection": "tickets"}`}, 6)...)
	rig.Equal(t, d.reasons(stream), []string{"0", "1", "2", "3", "4TOO_LARGE", "5TOO_LARGE"})
	for id := range 40 {
		d.call("ann", "DeleteItem", `"itemId": %d`, id+1).OK(t)
	}
	rig.Equal(t, d.reasons(stream), []string{"0", "1", "2", "3", "4", "5"})
}
