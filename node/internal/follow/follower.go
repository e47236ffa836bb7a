// Package follow is live queries on the node that holds their streams. It keeps a session with the leader of each
// partition, and turns the results into each stream's messages.
//
// It is not API.
package follow

import (
	"context"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/live"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/internal/retry"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Leaders takes subscriptions. A [Follower] is one.
type Leaders interface {
	// Add sets the subscription's id. Receive must not block, and may still be called while remove is.
	Add(wanted *record.Subscription, receive Receiver) (remove func())
}

// Receiver takes the results of a subscription that have changed, with nil for each of the others.
type Receiver func(revision uint64, results []*Result)

// A call takes no further subscription once it has this size.
const changeBytes = 1 << 20

var sessionRetry = retry.Policy{First: 10 * time.Millisecond, Longest: time.Second}

// Follower reaches the leaders through their nodes.
type Follower struct {
	asker   actors.Asker
	layout  rules.Layout
	alive   context.Context
	die     context.CancelFunc
	running sync.WaitGroup

	mutex      sync.Mutex
	lastID     uint64
	partitions map[rules.WorkspaceID]*partition
}

// partition is what the node follows in one. Its maps are guarded by the follower's mutex.
type partition struct {
	registry rules.WorkspaceID
	followed map[uint64]followed
	// unsent has the ids that have been added or removed since the leader was last told.
	unsent  map[uint64]struct{}
	changed chan struct{}
}

type followed struct {
	*record.Subscription
	receive Receiver
}

// New returns a follower. Close it.
func New(asker actors.Asker, layout rules.Layout) *Follower {
	f := &Follower{asker: asker, layout: layout, partitions: map[rules.WorkspaceID]*partition{}}
	f.alive, f.die = context.WithCancel(context.Background())
	return f
}

// Close ends its sessions.
func (f *Follower) Close() {
	f.mutex.Lock()
	f.die()
	f.mutex.Unlock()
	f.running.Wait()
}

// Add implements [Leaders].
func (f *Follower) Add(wanted *record.Subscription, receive Receiver) (remove func()) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	registry := f.layout.RegistryOf(rules.WorkspaceID(wanted.WorkspaceId))
	p := f.partitions[registry]
	if p == nil {
		p = &partition{registry, map[uint64]followed{}, map[uint64]struct{}{}, make(chan struct{}, 1)}
		f.partitions[registry] = p
		if f.alive.Err() == nil {
			f.running.Go(func() { f.follow(p) })
		}
	}
	f.lastID++
	wanted.Id, p.followed[f.lastID] = f.lastID, followed{wanted, receive}
	p.noteChange(wanted.Id)
	return func() {
		f.mutex.Lock()
		defer f.mutex.Unlock()
		delete(p.followed, wanted.Id)
		p.noteChange(wanted.Id)
	}
}

func (p *partition) noteChange(id uint64) {
	p.unsent[id] = struct{}{}
	signal(p.changed)
}

func signal(channel chan struct{}) {
	select {
	case channel <- struct{}{}:
	default:
	}
}

var (
	errLost = errors.New("the leader does not know the session")
	errIdle = errors.New("nothing is followed any more")
)

// follow begins one session after another, until the partition has no subscription left.
func (f *Follower) follow(p *partition) {
	for earlier, failures := "", uint32(0); f.alive.Err() == nil; failures++ {
		s := &session{Follower: f, partition: p, id: rand.Text()}
		hasBegun, err := s.run(earlier)
		if hasBegun {
			earlier, failures = s.id, 0
		} else if errors.Is(err, reason.PartitionUnavailable) {
			f.refuseAll(p)
		}
		if isGone := f.dropIfIdle(p); isGone {
			return
		}
		select {
		case <-time.After(sessionRetry.Pause(failures)):
		case <-f.alive.Done():
		}
	}
}

func (f *Follower) dropIfIdle(p *partition) (isGone bool) {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	if len(p.followed) == 0 {
		delete(f.partitions, p.registry)
	}
	return len(p.followed) == 0
}

var errNoLeader = reason.PartitionUnavailable.Errorf(
	"the workspace's partition has no leader that answers: the result follows once it has one")

// refuseAll tells the subscribers that what they have may be stale.
func (f *Follower) refuseAll(p *partition) {
	f.mutex.Lock()
	all := slices.Collect(maps.Values(p.followed))
	f.mutex.Unlock()
	refusal := NewResult(live.Refused(rules.RefusalOf(errNoLeader)))
	for _, each := range all {
		each.receive(0, slices.Repeat([]*Result{refusal}, len(each.Queries)))
	}
}

// session is one spell of following a partition. It ends at the first call that fails.
type session struct {
	*Follower
	*partition
	id string
}

func (s *session) ask(ctx context.Context, body proto.Message) (*record.LiveUpdates, error) {
	answer, err := actors.Ask[*record.LiveUpdates](ctx, s.asker,
		actors.Call{To: s.registry, Caller: actors.System, Body: body})
	if answer.GetIsLost() {
		return nil, errLost
	}
	return answer, err
}

func (s *session) run(replaces string) (hasBegun bool, _ error) {
	ctx, end := context.WithCancelCause(s.alive)
	defer end(nil)
	s.mutex.Lock()
	clear(s.unsent)
	for id := range s.followed {
		s.noteChange(id)
	}
	s.mutex.Unlock()
	first := s.takeChanges()
	first.Begins, first.Replaces = true, replaces
	if _, err := s.ask(ctx, first); err != nil {
		return false, err
	}
	var sending sync.WaitGroup
	sending.Go(func() { end(s.sendChanges(ctx)) })
	end(s.receiveUpdates(ctx))
	sending.Wait()
	return true, context.Cause(ctx)
}

func (s *session) takeChanges() *record.ChangeSubscriptions {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	change, size := &record.ChangeSubscriptions{Session: s.id}, 0
	for id := range s.unsent {
		if size >= changeBytes {
			signal(s.changed)
			break
		}
		delete(s.unsent, id)
		if wanted, is := s.followed[id]; is {
			change.Added, size = append(change.Added, wanted.Subscription), size+proto.Size(wanted.Subscription)
		} else {
			change.Removed = append(change.Removed, id)
		}
	}
	return change
}

// A session without subscriptions stays for this long, since a client that changes its queries comes straight back.
const idleSession = 2 * time.Second

func (s *session) sendChanges(ctx context.Context) error {
	for {
		var idle <-chan time.Time
		s.mutex.Lock()
		if len(s.followed) == 0 {
			idle = time.After(idleSession)
		}
		s.mutex.Unlock()
		select {
		case <-s.changed:
		case <-idle:
			return errIdle
		case <-ctx.Done():
			return ctx.Err()
		}
		if change := s.takeChanges(); len(change.Added)+len(change.Removed) > 0 {
			if _, err := s.ask(ctx, change); err != nil {
				return err
			}
		}
	}
}

func (s *session) receiveUpdates(ctx context.Context) error {
	for {
		answer, err := s.ask(ctx, &record.AwaitUpdates{Session: s.id})
		if err != nil {
			return err
		}
		results := make([]*Result, len(answer.Results))
		for i, result := range answer.Results {
			results[i] = NewResult(result)
		}
		for _, update := range answer.Updates {
			s.deliver(update, results)
		}
		s.mutex.Lock()
		for _, id := range answer.Dropped {
			s.noteChange(id)
		}
		s.mutex.Unlock()
	}
}

func (s *session) deliver(update *record.SubscriptionUpdate, results []*Result) {
	s.mutex.Lock()
	to, isFollowed := s.followed[update.SubscriptionId]
	s.mutex.Unlock()
	if !isFollowed {
		return
	}
	changed := make([]*Result, len(to.Queries))
	for i, query := range update.Queries {
		changed[query] = results[update.Results[i]]
	}
	to.receive(update.Revision, changed)
}
