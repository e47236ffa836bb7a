package workspace_test

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// itemCalls change items in every way, in the workspace that they are formatted with.
var itemCalls = [][2]string{
	{"CreateItem", `{"workspaceId": %d, "name": "Plain"}`},
	{"CreateItem", `{"workspaceId": %d, "name": "Full", "description": "All of it", "data": {"secret": "marmalade"},
		"collection": "notes", "key": "full"}`},
	{"CreateItem", `{"workspaceId": %d, "name": "Untouched", "data": {}}`},
	{"UpdateItem", `{"workspaceId": %d, "itemId": 2, "name": "Renamed"}`},
	{"UpdateItem", `{"workspaceId": %d, "itemId": 2, "data": {"secret": "quince"}}`},
	{"ChangeItems", `{"workspaceId": %d, "changes": [{"create": {"name": "Brief", "data": {"n": 1}}},
		{"delete": {"itemId": 1}}, {"update": {"itemId": 4, "data": {"n": 2}}},
		{"update": {"itemId": 4, "description": "Twice"}}, {"create": {"name": "Last"}}]}`},
	{"DeleteItem", `{"workspaceId": %d, "itemId": 2}`},
}

func historyOf(s *rig.Simulation, workspace, item uint64) []*v1.Event {
	return s.Do("ann", "ListEvents", `{"workspaceId": %d, "itemId": %d}`,
		workspace, item).(*v1.ListEventsResponse).Events
}

func TestHistoryShowsEachItemAsItWasInEveryFormat(t *testing.T) {
	var histories [][]*v1.Event
	for _, format := range []record.Format{record.Format2, record.Format3} {
		s := rig.Simulate(t, "ann")
		acme := s.Workspace("ann", "Acme")
		s.Format = format
		var history []*v1.Event
		for _, call := range itemCalls {
			s.Do("ann", call[0], call[1], acme)
			before := history
			history = historyOf(s, acme, 0)
			rig.Equal(t, history[:len(before)], before)
		}
		ids := map[string]bool{}
		for _, event := range history {
			if event.Type == "item-creation" {
				rig.Equal(t, historyOf(s, acme, event.ItemId)[0], event)
			}
			ids[event.RevisionId] = true
			event.RevisionId = ""
		}
		rig.Equal(t, len(ids), len(history))
		histories = append(histories, history)
	}
	rig.Equal(t, histories[1], histories[0])
}

func TestAnItemIsStoredOnceUntilItChanges(t *testing.T) {
	s := rig.Simulate(t, "ann")
	request := fmt.Sprintf(itemCalls[1][1], s.Workspace("ann", "Acme"))
	rig.Call(s.InvokeWithKey(s.Tokens["ann"], rig.OrderedKey(), "CreateItem", request)).OK(t)
	rig.Equal(t, len(s.Holding("marmalade")), 1)
}

func TestARetryGetsItsFirstAnswerWhateverHasBecomeOfTheItem(t *testing.T) {
	for _, first := range []record.Format{record.Format2, record.Format3} {
		for _, newKey := range []func() string{
			rig.OrderedKey, func() string { return "k" + rig.OrderedKey() },
		} {
			s := rig.Simulate(t, "ann")
			acme := s.Workspace("ann", "Acme")
			keys, answers := make([]string, len(itemCalls)), make([]proto.Message, len(itemCalls))
			call := func(key string, i int) rig.Result[proto.Message] {
				return rig.Call(s.InvokeWithKey(s.Tokens["ann"], key, itemCalls[i][0],
					fmt.Sprintf(itemCalls[i][1], acme)))
			}
			retryAll := func() {
				t.Helper()
				for i, key := range keys {
					rig.Equal(t, call(key, i).OK(t), answers[i])
				}
			}
			s.Format = first
			for i := range keys {
				keys[i] = newKey()
				answers[i] = call(keys[i], i).OK(t)
			}
			s.Format = record.Format2 // The next leader has not heard of the upgrade yet.
			retryAll()
			s.Format = record.Format3
			if first == record.Format2 {
				s.FormatRaisedAt = timestamppb.New(s.Now())
			}
			retryAll()

			createGroup := func(key string) rig.Result[proto.Message] {
				request := fmt.Sprintf(`{"workspaceId": %d, "name": "Cooks"}`, acme)
				return rig.Call(s.InvokeWithKey(s.Tokens["ann"], key, "CreateGroup", request))
			}
			call(keys[0], 1).Refused(t, reason.KeyReused)
			createGroup(keys[0]).Refused(t, reason.KeyReused)
			ofGroup := newKey()
			rig.Equal(t, createGroup(ofGroup).OK(t), createGroup(ofGroup).OK(t))
			call(ofGroup, 0).Refused(t, reason.KeyReused)

			renameLogin(s, "ann", "anna")
			s.Do(rig.System, "DestroyWorkspace", `{"workspaceId": %d, "force": true, "wait": true}`, acme)
			advance := func(by time.Duration) {
				s.Advance(by)
				s.SignIn("anna")
				s.Tokens["ann"] = s.Tokens["anna"]
			}
			advance(rules.AnswerLifetime - time.Hour)
			retryAll()
			advance(time.Hour)
			call(keys[0], 0).Refused(t, reason.WorkspaceNotFound)
		}
	}
}
