package verify

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	layout       rules.Layout      = 1
	onlyRegistry rules.WorkspaceID = 1
)

// lostWorkspaces is a registry that has issued ids to workspaces that do not exist, and has one message to deliver.
type lostWorkspaces struct {
	records   rules.Layer
	message   *v1.PendingMessage
	arrivesAt time.Time
}

func (w *lostWorkspaces) Ask(_ context.Context, call actors.Call) (proto.Message, error) {
	question, isRead := call.Body.(*record.ReadRecords)
	if !isRead {
		found := new(v1.InspectActorResponse)
		if call.To == onlyRegistry && time.Now().Before(w.arrivesAt) {
			found.Outbox = []*v1.PendingMessage{w.message}
		}
		return found, nil
	}
	found := new(record.Records)
	if call.To != onlyRegistry {
		return found, nil
	}
	return found, w.records.Scan(rules.Key(question.Key)+rules.Key(question.Prefix), "", func(key rules.Key, value []byte) bool {
		found.Keys, found.Values = append(found.Keys, []byte(key)), append(found.Values, value)
		return true
	})
}

func TestAMessageOnItsWayPutsOffAVerdict(t *testing.T) {
	const lost, patience = 3, 2 * time.Second
	between := &v1.PendingMessage{ReceiverId: uint64(onlyRegistry)}
	for name, c := range map[string]struct {
		message  *v1.PendingMessage
		takes    time.Duration
		problems int
		waited   time.Duration
	}{
		"it is waited for":                       {between, time.Second, lost, time.Second},
		"not if it is for another actor":         {&v1.PendingMessage{ReceiverId: 7}, time.Second, lost, 0},
		"not if it is failing":                   {&v1.PendingMessage{ReceiverId: between.ReceiverId, Attempts: 1}, time.Second, 0, 0},
		"only so long, however much looks wrong": {between, time.Hour, 0, patience},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				tx := rules.View(nil, rules.Env{Self: onlyRegistry, Layout: layout})
				for n := range uint64(lost) {
					issued.Put(tx, rules.Number(layout.IssuedID(onlyRegistry, n)), &record.IssuedID{Record: &v1.WorkspaceID{IsActive: true}})
				}
				effects, err := tx.Effects()
				if err != nil {
					t.Fatal(err)
				}
				begun := time.Now()
				cluster := &lostWorkspaces{records: rules.Layer{Changes: effects.Changes}, message: c.message, arrivesAt: begun.Add(c.takes)}

				found, err := Run(t.Context(), cluster, rules.Env{Layout: layout}, patience)
				if err != nil || len(found.Problems) != c.problems || time.Since(begun) != c.waited {
					t.Errorf("got %v, %v after %v; want %d problems after %v", found, err, time.Since(begun), c.problems, c.waited)
				}
			})
		})
	}
}
