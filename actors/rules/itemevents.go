package rules

import (
	"encoding/binary"
	"fmt"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Until an item first changes, it says all that the event of its creation does. So that event is stored as a stub, with
// nothing but the item's id, and is written out when the item is about to change.

const itemCreation EventType = "item-creation"

// revisionIDs is the namespace of the ids that stubs are given. It is part of the storage format.
var revisionIDs = uuid.MustParse("7b0d3c52-6a1e-4f0b-9c57-2e8f41d6a9b3")

// ItemDetails returns what every event about an item says of it.
func ItemDetails(item *v1.Item) Details {
	details := Details{"name": String(item.Name), "description": String(item.Description)}
	if item.Collection != "" {
		details["collection"], details["key"] = String(item.Collection), String(item.Key)
	}
	return details
}

func creationDetails(item *v1.Item) Details {
	details := ItemDetails(item)
	if item.Data != nil {
		details["data"] = structpb.NewStructValue(item.Data)
	}
	return details
}

// RecordItemCreation appends the event about a new item, and returns its revision. The rule must store the item with
// that revision, and with the audit fields of this decision.
func (tx *Tx) RecordItemCreation(item *v1.Item) uint64 {
	if tx.Format < record.Format3 || tx.mayBeDelivered() {
		return tx.RecordForItem(item.Id, itemCreation, creationDetails(item))
	}
	tx.Counters().Revision++
	History.Put(tx, Number(tx.Revision()), &v1.Event{ItemId: item.Id})
	tx.noteOccurrence(itemCreation)
	return tx.Revision()
}

// mayBeDelivered reports whether a webhook may come to read a new event, which then has to outlast its workspace's
// items.
func (tx *Tx) mayBeDelivered() bool {
	if len(tx.readCounters().GetWebhookCursors()) > 0 {
		return true
	}
	return len(tx.Webhooks) > 0 && len(tx.Webhooks[Heads.Get(tx, Only).GetWorkspace().GetApp()]) > 0
}

// KeepItemHistory must be given a stored item before that is changed or deleted.
func (tx *Tx) KeepItemHistory(item *v1.Item) {
	if isNew := proto.Equal(item.Audit.GetCreatedAt(), item.Audit.GetUpdatedAt()); !isNew {
		return
	}
	if isStub(History.Get(tx, Number(item.Revision))) {
		History.Put(tx, Number(item.Revision), creationOf(item))
	}
}

func isStub(stored *v1.Event) bool { return stored != nil && stored.Type == "" }

// resolve returns the event that a record of the history stands for. A workspace's events are erased before its items,
// so a stub without its item is a fault, and must not pass for a gap.
func (tx *Tx) resolve(revision uint64, stored *v1.Event) *v1.Event {
	if !isStub(stored) {
		return stored
	}
	if item := Items.Get(tx, Number(stored.ItemId)); item.GetRevision() == revision {
		return creationOf(item)
	}
	tx.check(fmt.Errorf("event %d is of item %d, which is missing or has changed", revision, stored.ItemId))
	return nil
}

func creationOf(item *v1.Item) *v1.Event {
	// The time tells the event from another with its revision, as after a restore.
	name := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, item.WorkspaceId), item.Revision)
	name = binary.BigEndian.AppendUint64(name, uint64(item.Audit.CreatedAt.AsTime().UnixNano()))
	event := newEvent(itemCreation, creationDetails(item), item.Audit)
	event.WorkspaceId, event.Revision, event.ItemId = item.WorkspaceId, item.Revision, item.Id
	event.RevisionId = uuid.NewSHA1(revisionIDs, name).String()
	return event
}
