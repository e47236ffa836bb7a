package rules

import (
	"iter"
	"strconv"
	"time"

	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	events     = Table[*v1.Event]{TagEvents}
	itemEvents = Table[*record.Reference]{TagItemEvents} // By item and revision; the key says it all.
)

// EventType says what an event is about, as in "item-creation".
type EventType string

// Details is an event's data, apart from its type.
type Details map[string]*structpb.Value

// String returns a detail.
func String(text string) *structpb.Value { return structpb.NewStringValue(text) }

// Bool returns a detail.
func Bool(value bool) *structpb.Value { return structpb.NewBoolValue(value) }

// Int returns a detail.
func Int(value int32) *structpb.Value { return structpb.NewNumberValue(float64(value)) }

// Time returns a detail.
func Time(at *timestamppb.Timestamp) *structpb.Value {
	return String(at.AsTime().Format(time.RFC3339Nano))
}

// ID returns a detail that spells an id as protobuf JSON does, since a JSON number could round it.
func ID[N ~uint64](id N) *structpb.Value { return String(strconv.FormatUint(uint64(id), 10)) }

// Record appends an event to the workspace's history.
func (tx *Tx) Record(kind EventType, details Details) { tx.RecordForItem(0, kind, details) }

// RecordForItem appends an event that also belongs to an item's history, and returns its revision.
func (tx *Tx) RecordForItem(itemID uint64, kind EventType, details Details) uint64 {
	if details == nil {
		details = Details{}
	}
	details["type"] = String(string(kind))
	tx.Counters().Revision++
	revision := tx.Revision()
	events.Put(tx, Number(revision), &v1.Event{
		WorkspaceId: uint64(tx.Self),
		Revision:    revision,
		RevisionId:  tx.NewUUID(),
		Type:        string(kind),
		ItemId:      itemID,
		Actor:       tx.Author.GetLogin(),
		ActorId:     tx.Author.GetProfileId(),
		OccurredAt:  tx.Timestamp(),
		Data:        &structpb.Struct{Fields: details},
	})
	if itemID != 0 {
		itemEvents.Put(tx, Number(itemID)+Number(revision), &record.Reference{})
	}
	return revision
}

// ListEvents returns a page of the history.
func (tx *Tx) ListEvents(request *v1.ListEventsRequest) (*v1.ListEventsResponse, error) {
	page, next, err := Page(request, func(after Key) iter.Seq2[Key, *v1.Event] {
		return tx.history(request.ItemId, max(after, Number(request.AfterRevision)))
	})
	return &v1.ListEventsResponse{Events: page, NextPageToken: next}, err
}

// history yields the events after a revision key, oldest first: one item's, or all if itemID is 0.
func (tx *Tx) history(itemID uint64, after Key) iter.Seq2[Key, *v1.Event] {
	if itemID == 0 {
		return events.Scan(tx, "", after)
	}
	return func(yield func(Key, *v1.Event) bool) {
		for key := range itemEvents.Scan(tx, Number(itemID), Number(itemID)+after) {
			revision := Number(key.LastNumber())
			if !yield(revision, events.Get(tx, revision)) {
				return
			}
		}
	}
}
