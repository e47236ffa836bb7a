package repair

import (
	"cmp"
	"context"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// store runs rules straight on the state. After its first failure it changes nothing more.
type store struct {
	ctx    context.Context
	state  *storage.State
	layout rules.Layout
	// index is the last that any partition's messages have been posted under.
	index   uint64
	commits int
	apps    map[rules.WorkspaceID]rules.CopiedApps
	failure error
}

func (s *store) check(err error) { s.failure = cmp.Or(s.failure, err, s.ctx.Err()) }

func (s *store) partitionOf(id rules.WorkspaceID) storage.PartitionID {
	return storage.PartitionID(s.layout.RegistryOf(id))
}

func (s *store) env(id rules.WorkspaceID) rules.Env {
	return rules.Env{
		Self: id, Layout: s.layout, Now: time.Now(), Format: record.NewestFormat, NewUUID: uuid.NewString,
		Apps: s.appsOf(s.layout.RegistryOf(id)),
	}
}

// appsOf returns a registry's copies, so that events have their reactions, and those wait for a node.
func (s *store) appsOf(registry rules.WorkspaceID) rules.CopiedApps {
	if _, isKnown := s.apps[registry]; !isKnown {
		s.apps[registry], _ = rules.CopiedAppsIn(s.stateOf(registry)) // The state has told the store of a failure.
	}
	return s.apps[registry]
}

func (s *store) stateOf(id rules.WorkspaceID) rules.State {
	return checkedState{actors.StateOf(s.state.Partition(s.partitionOf(id)), id), s}
}

// view returns a transaction for reading. It may not show what is committed after it was opened.
func (s *store) view(id rules.WorkspaceID) *rules.Tx { return rules.View(s.stateOf(id), s.env(id)) }

// change commits what a rule does, in the name of System.
func (s *store) change(id rules.WorkspaceID, rule func(*rules.Tx)) {
	if s.failure != nil {
		return
	}
	tx := s.view(id)
	tx.Author = rules.System()
	rule(tx)
	effects, err := tx.Effects()
	s.check(err)
	s.commit(id, effects)
}

func (s *store) send(from, to rules.WorkspaceID, message proto.Message) {
	s.change(from, func(tx *rules.Tx) { tx.Send(to, message) })
}

func (s *store) commit(id rules.WorkspaceID, effects rules.Effects) {
	s.index++
	s.commits++
	for key := range effects.Changes {
		if rules.Tag(key[0]) == rules.AppCopies.Tag() {
			delete(s.apps, id)
		}
	}
	posted, err := partition.Post(s.index, effects.Messages)
	s.check(err)
	s.write(id, append(actors.WritesOf(id, effects.Changes), posted...)...)
}

func (s *store) write(id rules.WorkspaceID, writes ...*record.Write) {
	if s.failure == nil && len(writes) > 0 {
		s.check(s.state.Write(s.partitionOf(id), writes))
	}
}

// forEachID visits every workspace id that has been issued, those of destroyed workspaces too.
func (s *store) forEachID(visit func(rules.WorkspaceID, *record.IssuedID)) {
	for _, registry := range s.layout.Registries() {
		for key, id := range rules.IssuedIDs.Scan(s.view(registry), "", "") {
			s.check(nil)
			if s.failure != nil {
				return
			}
			visit(rules.WorkspaceID(key.LastNumber()), id)
		}
	}
}

func (s *store) head(id rules.WorkspaceID) *record.Head {
	return rules.Heads.Get(s.view(id), rules.Only)
}

// remains reports whether a workspace exists and is not being destroyed.
func remains(head *record.Head) bool {
	return head.GetWorkspace() != nil && head.Workspace.Status != v1.WorkspaceStatus_WORKSPACE_STATUS_DESTROYING
}

// checkedState fails the store when a read fails, so that a record which cannot be read never passes for a lost one.
type checkedState struct {
	rules.State
	store *store
}

func (c checkedState) Get(key rules.Key) ([]byte, bool, error) {
	value, found, err := c.State.Get(key)
	c.store.check(err)
	return value, found, err
}

func (c checkedState) Scan(span rules.Span, visit func(rules.Key, []byte) bool) error {
	err := c.State.Scan(span, visit)
	c.store.check(err)
	return err
}
