package partition

import (
	"encoding/binary"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

const (
	outboxSpace = 'o'
	// A position is the entry's index followed by the message's number in the entry, which is far too small to hold
	// 2^20.
	ordinalBits = 20
)

func outboxKey(position uint64) []byte {
	return binary.BigEndian.AppendUint64([]byte{outboxSpace}, position)
}

// post numbers the messages of the entry at index, and returns the writes that store them.
func post(index uint64, messages []*record.Message) ([]*record.Write, error) {
	writes := make([]*record.Write, len(messages))
	for ordinal, message := range messages {
		message.Position = index<<ordinalBits | uint64(ordinal)
		value, err := proto.Marshal(message)
		if err != nil {
			return nil, err
		}
		writes[ordinal] = &record.Write{Key: outboxKey(message.Position), Value: value}
		if message.DueAt != nil {
			writes[ordinal].Key = timerKey(message)
		}
	}
	return writes, nil
}

// FollowOutbox gives posted every stored message now, and every new one as it commits, in order of position.
// New timers come too, but not those that are stored.
// It may be called only from [Config.Lead], and posted must not block.
func (t *Term) FollowOutbox(posted func([]*record.Message)) error {
	t.posted = posted
	var damage error
	err := t.State().Scan([]byte{outboxSpace}, nil, func(_, value []byte) bool {
		message := new(record.Message)
		damage = proto.Unmarshal(value, message)
		if damage == nil {
			posted([]*record.Message{message})
		}
		return damage == nil
	})
	return errors.Join(err, damage)
}

// Message reads a stored message.
func (t *Term) Message(position uint64) (*record.Message, error) {
	message := new(record.Message)
	found, err := t.State().Load(outboxKey(position), message)
	if err == nil && !found {
		err = fmt.Errorf("message %d is not in the outbox", position)
	}
	return message, err
}

// Forget returns the write that takes a message out of the outbox.
func Forget(position uint64) *record.Write {
	return &record.Write{Key: outboxKey(position), Delete: true}
}

// MessageIn returns the message that a record of a partition holds, or nil if it is neither in the outbox nor a timer.
func MessageIn(stored *record.Write) *record.Message {
	if message := new(record.Message); (stored.Key[0] == outboxSpace || stored.Key[0] == timerSpace) &&
		proto.Unmarshal(stored.Value, message) == nil {
		return message
	}
	return nil
}
