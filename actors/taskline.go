package actors

import (
	"encoding/binary"
	"errors"
	"sync/atomic"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// TaskLine is the workspaces of one partition that have tasks, during one term. It reads committed records, and
// activates no actor.
type TaskLine struct {
	// Asker is for claiming tasks, and reporting on them.
	Asker
	term    *partition.Term
	isHeld  atomic.Bool
	changed chan struct{}
}

// TaskTurn is a workspace's place in the line.
type TaskTurn struct {
	Workspace rules.WorkspaceID
	// At is when it needs a runner, in microseconds since 1970.
	At int64
	// Root is a profile id, or 0.
	Root uint64
}

func newTaskLine(term *partition.Term) *TaskLine {
	return &TaskLine{term: term, changed: make(chan struct{}, 1)}
}

func (l *TaskLine) load(asker Asker) error {
	registry := rules.View(registryOf(l.term), rules.Env{})
	l.Asker = asker
	l.isHeld.Store(rules.TaskHolds.Has(registry, rules.Only))
	_, err := registry.Effects()
	return err
}

func registryOf(term *partition.Term) rules.State {
	return StateOf(term.State(), rules.WorkspaceID(term.Partition()))
}

// learn is told of every batch that has landed, before its replies leave.
func (l *TaskLine) learn(changes map[rules.Key]rules.Change) {
	for key, change := range changes {
		switch tag := rules.Tag(key[0]); {
		case tag == rules.TaskHolds.Tag():
			l.isHeld.Store(!change.Delete)
		case tag != rules.TaskTurns.Tag() || change.Delete:
			continue
		}
		l.Wake()
	}
}

// Wake signals [TaskLine.Changed].
func (l *TaskLine) Wake() {
	select {
	case l.changed <- struct{}{}:
	default:
	}
}

// Changed is signalled when a workspace has taken a new place, or a hold has ended.
func (l *TaskLine) Changed() <-chan struct{} { return l.changed }

// IsHeld reports whether the partition has been restored from a backup, and must run no task yet.
func (l *TaskLine) IsHeld() bool { return l.isHeld.Load() }

// Visit visits the turns in order of time, until visit returns false.
func (l *TaskLine) Visit(visit func(TaskTurn) bool) error {
	var damage error
	err := l.term.State().Scan([]byte{turnSpace}, nil, func(key, value []byte) bool {
		stored := new(record.TaskTurn)
		damage = proto.Unmarshal(value, stored)
		return damage == nil && visit(TaskTurn{
			Workspace: rules.WorkspaceID(binary.BigEndian.Uint64(key[1+8:])),
			At:        int64(binary.BigEndian.Uint64(key[1:])), Root: stored.Root,
		})
	})
	return errors.Join(err, damage)
}
