package partition

import (
	"encoding/binary"
	"errors"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// A timer is a message with a due time. Timers lie in order of that time, and then of position.
const timerSpace = 't'

func timerKey(timer *record.Message) []byte {
	key := binary.BigEndian.AppendUint64([]byte{timerSpace}, uint64(max(0, timer.DueAt.AsTime().UnixMicro())))
	return binary.BigEndian.AppendUint64(key, timer.Position)
}

// Timers visits the partition's timers, the earliest first, until visit returns false.
func (t *Term) Timers(visit func(*record.Message) bool) error {
	var damage error
	err := t.State().Scan([]byte{timerSpace}, nil, func(_, value []byte) bool {
		timer := new(record.Message)
		damage = proto.Unmarshal(value, timer)
		return damage == nil && visit(timer)
	})
	return errors.Join(err, damage)
}

// Fire returns the commit that deletes timers and posts their messages. Those get new positions, or receivers would take them for repeats.
func Fire(timers []*record.Message, now time.Time) *record.Commit {
	commit := new(record.Commit)
	for _, timer := range timers {
		commit.Writes = append(commit.Writes, &record.Write{Key: timerKey(timer), Delete: true})
		commit.Messages = append(commit.Messages, &record.Message{
			Sender: timer.Sender, Receiver: timer.Receiver, Cause: timer.Cause, SentAt: timestamppb.New(now), Body: timer.Body,
		})
	}
	return commit
}
