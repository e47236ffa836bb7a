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

// TimerOrder is a timer's place among the others. The zero value comes before all.
type TimerOrder struct{ dueAt, position uint64 }

// OrderOf returns a timer's.
func OrderOf(timer *record.Message) TimerOrder {
	return TimerOrder{uint64(max(0, timer.DueAt.AsTime().UnixMicro())), timer.Position}
}

// Before reports whether one place comes before another.
func (o TimerOrder) Before(other TimerOrder) bool {
	return o.dueAt < other.dueAt || (o.dueAt == other.dueAt && o.position < other.position)
}

// Previous returns a place just before a timer's, with no timer in between.
func (o TimerOrder) Previous() TimerOrder { return TimerOrder{o.dueAt, o.position - 1} }

func (o TimerOrder) key() []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte{timerSpace}, o.dueAt), o.position)
}

func timerKey(timer *record.Message) []byte { return OrderOf(timer).key() }

// Timers visits the partition's timers after a place, the earliest first, until visit returns false.
func (t *Term) Timers(after TimerOrder, visit func(*record.Message) bool) error {
	var damage error
	err := t.State().Scan([]byte{timerSpace}, after.key(), func(_, value []byte) bool {
		timer := new(record.Message)
		damage = proto.Unmarshal(value, timer)
		return damage == nil && visit(timer)
	})
	return errors.Join(err, damage)
}

// Fire returns the commit that deletes timers and posts their messages. Those get new positions, or receivers would
// take them for repeats.
func Fire(timers []*record.Message, now time.Time) *record.Commit {
	commit := new(record.Commit)
	for _, timer := range timers {
		commit.Writes = append(commit.Writes, &record.Write{Key: timerKey(timer), Delete: true})
		commit.Messages = append(commit.Messages, &record.Message{
			Sender: timer.Sender, Receiver: timer.Receiver, Cause: timer.Cause, SentAt: timestamppb.New(now),
			Body: timer.Body,
		})
	}
	return commit
}
