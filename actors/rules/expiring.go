package rules

import (
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Expiring is like a [Table] for records that storage drops after a while. They lie among the stored answers,
// so they cannot be scanned, and no backup has them. Its name must differ from that of any other.
type Expiring[M proto.Message] struct {
	Name     string
	Lifetime time.Duration
}

// Get returns a record, or nil if it is missing or has expired.
func (e Expiring[M]) Get(tx *Tx, key Key) (message M) {
	if stored := Answers.Get(tx, Text(e.Name)+key); stored.GetExpiresAt() > tx.Now.Unix() {
		return Table[M]{}.decode(tx, stored.Body.GetValue())
	}
	return message
}

// Put stores a record, and starts its lifetime again.
func (e Expiring[M]) Put(tx *Tx, key Key, message M) {
	until := tx.Now.Add(e.Lifetime).Unix() + 1
	tx.store(Answers.fullKey(Text(e.Name)+key), &record.StoredAnswer{Body: tx.pack(message), ExpiresAt: until}, until)
}
