package outbox

import (
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"
	"pgregory.net/rapid"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// timerStore stands for a partition's timers and its backlog.
type timerStore struct {
	stored []*record.Message
	room   map[rules.WorkspaceID]int
	due    dueTimers
	now    time.Time
}

func (s *timerStore) scan(after partition.TimerOrder, visit func(*record.Message) bool) error {
	for _, timer := range s.stored {
		if after.Before(partition.OrderOf(timer)) && !visit(timer) {
			break
		}
	}
	return nil
}

func (s *timerStore) add(timer *record.Message) {
	order := partition.OrderOf(timer)
	at := slices.IndexFunc(s.stored, func(other *record.Message) bool { return order.Before(partition.OrderOf(other)) })
	if at < 0 {
		at = len(s.stored)
	}
	s.stored = slices.Insert(s.stored, at, timer)
	s.due.rewind(order)
}

// fire picks until nothing more is picked, and checks each timer as it goes.
func (s *timerStore) fire(t *rapid.T) {
	for {
		picked, _ := s.due.pick(s.now)
		for _, timer := range picked.timers {
			at := slices.IndexFunc(s.stored, func(other *record.Message) bool { return other.Sender == timer.Sender })
			if at < 0 || s.stored[at] != timer || timer.DueAt.AsTime().After(s.now) {
				t.Fatalf("%v has fired twice, early or out of order", timer)
			}
			s.stored = slices.Delete(s.stored, at, at+1)
			s.room[rules.WorkspaceID(timer.Sender)]--
		}
		if len(picked.timers) == 0 && !picked.isCut {
			return
		}
	}
}

func TestEveryDueTimerFiresOnceAndInOrderWhileItsWorkspaceHasRoom(t *testing.T) {
	body, _ := rules.Pack(new(record.TimerDue))
	rapid.Check(t, func(t *rapid.T) {
		s, position := &timerStore{room: map[rules.WorkspaceID]int{}, now: time.Unix(1000, 0)}, uint64(0)
		s.due = dueTimers{
			scan: s.scan, room: func(id rules.WorkspaceID) int { return s.room[id] },
			deferred: map[rules.WorkspaceID]partition.TimerOrder{},
		}
		workspaces := rapid.Uint64Range(1, 3)
		t.Repeat(map[string]func(*rapid.T){
			"set": func(t *rapid.T) {
				sender := workspaces.Draw(t, "sender")
				due := timestamppb.New(s.now.Add(time.Duration(rapid.IntRange(-3, 3).Draw(t, "in")) * time.Second))
				for range rapid.SampledFrom([]int{1, 2, pickedTimers + 1}).Draw(t, "count") {
					position++
					s.add(&record.Message{Sender: sender, Receiver: sender, Position: position, DueAt: due, Body: body})
				}
			},
			"make room": func(t *rapid.T) {
				s.room[rules.WorkspaceID(workspaces.Draw(t, "of"))] += rapid.IntRange(1, 2*pickedTimers).Draw(t, "for")
			},
			"wait": func(*rapid.T) { s.now = s.now.Add(time.Second) },
			"fire": func(t *rapid.T) {
				s.fire(t)
				for _, timer := range s.stored {
					room := s.room[rules.WorkspaceID(timer.Sender)]
					if room < 0 || (room > 0 && !timer.DueAt.AsTime().After(s.now)) {
						t.Fatalf("%v is left, with room for %d", timer, room)
					}
				}
			},
		})
	})
}
