package outbox

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/internal/retry"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

const (
	maxDeliveryMessages = 128
	maxDeliveryBytes    = 256 << 10
	keptMessages        = 512
	keptMessageBytes    = 2 << 10
	// Confirmed messages leave the outbox together, after this long. Until then a crash only repeats them.
	forgetDelay = 50 * time.Millisecond
	// A receiver that has failed this often in a row is worth a line in the log.
	attemptsWorthLogging = 10
)

// A queue that has failed sleeps, and stores nothing: its messages must stay in order, and the next term tries at once.
var (
	unreachableRetry = retry.Policy{First: time.Millisecond, Longest: 500 * time.Millisecond}
	// faultRetry is for a mail, and for a message that its rule cannot decide.
	faultRetry = retry.Policy{First: 50 * time.Millisecond, Longest: 30 * time.Second}
)

// Relay empties one partition's outbox during one term. Each receiver has a queue of its own,
// so that it gets its messages in order and can hold up nobody else's.
type Relay struct {
	config  Config
	term    *partition.Term
	ctx     context.Context
	cancel  context.CancelFunc
	driving sync.WaitGroup
	timers  *timers
	backlog *backlog

	mutex     sync.Mutex
	queues    map[rules.WorkspaceID]*receiverQueue
	confirmed []*record.Write
	posted    uint64
}

type receiverQueue struct {
	pending []pendingMessage
	// foreground counts the messages that must not give way to calls, and hurry is signalled at the first of them.
	foreground int
	hurry      chan struct{}
	attempts   uint32
	lastError  string
}

// pendingMessage stands for a message. Unless that is small and the outbox short, it stays on disk until its turn.
type pendingMessage struct {
	position     uint64
	sender       rules.WorkspaceID
	charge       charge
	isBackground bool
	sentAt       int64 // Unix seconds.
	message      *record.Message
}

// Start resumes a partition's outbox and timers. Call [Relay.Close] when the term has ended.
func Start(term *partition.Term, config Config) (*Relay, error) {
	r := &Relay{config: config, term: term, backlog: newBacklog(config), queues: map[rules.WorkspaceID]*receiverQueue{}}
	r.ctx, r.cancel = context.WithCancel(context.Background())
	var err error
	r.timers, err = newTimers(term, config.Now, r.backlog)
	if err == nil {
		err = term.FollowOutbox(r.accept)
	}
	if err != nil {
		r.Close()
		return nil, err
	}
	r.driving.Go(func() { r.timers.run(r.ctx) })
	return r, nil
}

// CheckRoomFor refuses a call that would add a message beyond its caller's or its workspace's share.
func (r *Relay) CheckRoomFor(message *record.Message) error { return r.backlog.checkRoomFor(message) }

// CheckCommand refuses a command that would leave too many sent commands or timers waiting.
// Unposted counts the commands that the workspace has sent and that are not committed yet.
func (r *Relay) CheckCommand(workspace rules.WorkspaceID, backlog rules.CommandBacklog, unposted int) error {
	return r.backlog.checkCommand(workspace, backlog, unposted)
}

func (r *Relay) accept(messages []*record.Message) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, message := range messages {
		if r.ctx.Err() != nil {
			return
		}
		if message.DueAt != nil {
			r.timers.note(message)
			continue
		}
		r.posted++
		to := rules.WorkspaceID(message.Receiver)
		q := r.queues[to]
		if q == nil {
			q = &receiverQueue{hurry: make(chan struct{}, 1)}
			r.queues[to] = q
			r.driving.Go(func() { r.drive(to, q) })
		}
		q.add(r.admit(message))
	}
}

// admit adds a message to the backlog, and returns what stands for it in a queue.
func (r *Relay) admit(message *record.Message) pendingMessage {
	p := pendingMessage{
		position: message.Position, sender: rules.WorkspaceID(message.Sender), sentAt: message.SentAt.GetSeconds(),
		charge: r.backlog.chargeFor(message),
	}
	r.backlog.add(p.charge, 1)
	p.isBackground = rules.IsBackground(message) || r.backlog.isFlood(p.charge)
	if r.backlog.poolOf(p.charge.traffic).Total() <= keptMessages && len(message.Body.Value) <= keptMessageBytes {
		p.message = message
	}
	return p
}

func (q *receiverQueue) add(p pendingMessage) {
	q.pending = append(q.pending, p)
	if !p.isBackground {
		q.foreground++
		signal(q.hurry)
	}
}

// awaitTurn has a queue give way to calls while it holds nothing but background work.
func (r *Relay) awaitTurn(q *receiverQueue) (end func()) {
	r.mutex.Lock()
	isBackground := q.foreground == 0
	select {
	case <-q.hurry: // The message that has signalled it is counted in foreground already.
	default:
	}
	r.mutex.Unlock()
	if !isBackground {
		return func() {}
	}
	return r.config.Pacer.AwaitBackgroundTurn(r.ctx, q.hurry)
}

func (r *Relay) drive(to rules.WorkspaceID, q *receiverQueue) {
	send, policy := r.send, unreachableRetry
	if rules.IsMailQueue(to) {
		send, policy = r.mail, faultRetry
	}
	for pause := policy.First; r.ctx.Err() == nil; {
		pending := r.next(to, q)
		if len(pending) == 0 {
			return
		}
		endTurn := r.awaitTurn(q)
		mark, err := send(to, pending)
		endTurn()
		if err == nil {
			r.confirm(q, mark.Position)
			pause = policy.First
			continue
		}
		r.noteFailure(to, q, err)
		select {
		case <-time.After(pause):
			if errors.Is(err, reason.Internal) {
				pause = faultRetry.Next(pause)
			} else {
				pause = policy.Next(pause)
			}
		case <-r.ctx.Done():
		}
	}
}

// next returns the head of a queue, and removes a queue that is empty.
func (r *Relay) next(to rules.WorkspaceID, q *receiverQueue) []pendingMessage {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if len(q.pending) == 0 {
		delete(r.queues, to)
	}
	return q.pending[:min(len(q.pending), maxDeliveryMessages)]
}

func (r *Relay) open(p pendingMessage) (*record.Message, error) {
	if p.message != nil {
		return p.message, nil
	}
	return r.term.Message(p.position)
}

func (r *Relay) send(to rules.WorkspaceID, pending []pendingMessage) (*record.InboxMark, error) {
	delivery, size := &record.Delivery{Partition: uint32(r.term.Partition())}, 0
	for _, p := range pending {
		message, err := r.open(p)
		if err != nil {
			return nil, err
		}
		delivery.Messages = append(delivery.Messages, message)
		size += len(message.Body.Value)
		if size >= maxDeliveryBytes {
			break
		}
	}
	return r.config.Deliver(r.ctx, to, delivery)
}

func (r *Relay) mail(_ rules.WorkspaceID, pending []pendingMessage) (*record.InboxMark, error) {
	message, err := r.open(pending[0])
	if err != nil {
		return nil, err
	}
	return &record.InboxMark{Position: message.Position}, r.config.Mail(r.ctx, message)
}

func (r *Relay) confirm(q *receiverQueue, through uint64) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	q.attempts, q.lastError = 0, ""
	for len(q.pending) > 0 && q.pending[0].position <= through {
		r.confirmed = append(r.confirmed, partition.Forget(q.pending[0].position))
		if len(r.confirmed) == 1 {
			time.AfterFunc(forgetDelay, r.forget)
		}
		r.backlog.add(q.pending[0].charge, -1)
		if !q.pending[0].isBackground {
			q.foreground--
		}
		q.pending = q.pending[1:]
	}
	r.timers.noteRoom()
}

func (r *Relay) forget() {
	r.mutex.Lock()
	writes := r.confirmed
	r.confirmed = nil
	r.mutex.Unlock()
	// If this fails, the next term delivers the messages again, and their receivers drop them.
	r.term.Commit(&record.Commit{Writes: writes}, func(error) {})
}

func (r *Relay) noteFailure(to rules.WorkspaceID, q *receiverQueue, err error) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	q.attempts++
	q.lastError = err.Error()
	if q.attempts == attemptsWorthLogging && !rules.IsMailQueue(to) { // The mailer speaks for all of its queues.
		r.config.Logger.Warn("messages are not getting through; still trying", "receiver", to, "error", err)
	}
}

// Close returns once nothing is being delivered.
func (r *Relay) Close() {
	r.cancel()
	r.driving.Wait()
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, q := range r.queues { // The pacer outlasts the term.
		for _, p := range q.pending {
			r.backlog.add(p.charge, -1)
		}
	}
	clear(r.queues)
}
