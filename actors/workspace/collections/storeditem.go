package collections

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/footprint"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/wire"
)

// storedItem is an item that is decoded only once something looks into it.
type storedItem struct {
	encoded []byte
	// footprint is what its data takes once that is decoded.
	footprint int
	decoded   *v1.Item
}

var collectionField = wire.NumberOf[*v1.Item]("collection")

func newStoredItem(encoded []byte) *storedItem {
	item := &storedItem{encoded: encoded}
	for field := range wire.Fields(encoded) {
		if field.Number == wire.ItemData {
			item.footprint = footprint.OfEncodedValues(field.Bytes)
		}
	}
	return item
}

// isIn reports whether an encoded item is in a collection. One that is missing is in none.
func isIn(encoded []byte, collection string) bool {
	for field := range wire.Fields(encoded) {
		if field.Number == collectionField {
			return string(field.Bytes) == collection
		}
	}
	return false
}

func (s *storedItem) decode(tx *rules.Tx) *v1.Item {
	if s.decoded == nil {
		s.decoded = rules.Items.Decode(tx, s.encoded)
	}
	return s.decoded
}

// weight is what [rules.Weigh] would say.
func (s *storedItem) weight() int { return rules.Weight(len(s.encoded), s.footprint) }
