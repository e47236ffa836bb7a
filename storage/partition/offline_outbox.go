package partition

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// IndexOf returns the index of the log entry that has posted the message at a position.
func IndexOf(position uint64) uint64 { return position >> ordinalBits }

// Post returns the writes that put messages in the outbox of a partition that is not running, as an entry at index
// would.
func Post(index uint64, messages []*record.Message) ([]*record.Write, error) {
	return post(index, messages)
}

// VisitOutbox visits the messages after a position in order, until visit fails. It does not see those posted meanwhile.
func VisitOutbox(state storage.Keyspace, after uint64, visit func(*record.Message) error) error {
	var failure error
	err := state.Scan([]byte{outboxSpace}, outboxKey(after), func(_, value []byte) bool {
		message := new(record.Message)
		failure = proto.Unmarshal(value, message)
		if failure == nil {
			failure = visit(message)
		}
		return failure == nil
	})
	return cmp.Or(err, failure)
}
