package actors

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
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
	// A receiver that cannot be reached is tried again after a pause that doubles up to this.
	longestRetryPause = 500 * time.Millisecond
	// That is for a mail, and for a message that its rule cannot decide.
	longestFaultPause = 30 * time.Second
	// A receiver that has failed this often in a row is worth a line in the log.
	attemptsWorthLogging = 10
)

// Deliver hands messages to their receiver, and returns the position of the last one that it has committed.
type Deliver func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error)

// outboxRelay empties one partition's outbox during one term. Each receiver has a queue of its own,
// so that it gets its messages in order and can hold up nobody else's.
type outboxRelay struct {
	host    *Host
	term    *partition.Term
	deliver Deliver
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
	queue []pendingMessage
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

func newOutboxRelay(host *Host, term *partition.Term) (*outboxRelay, error) {
	c := &outboxRelay{host: host, term: term, backlog: newBacklog(host), queues: map[rules.WorkspaceID]*receiverQueue{}}
	c.deliver = func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
		return Ask[*record.InboxMark](ctx, host, Call{To: to, Body: delivery, Repeatable: true})
	}
	if wrap := host.config.WrapDelivery; wrap != nil {
		c.deliver = wrap(c.deliver)
	}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	var err error
	c.timers, err = newTimers(term, host.config.Now, c.backlog)
	if err == nil {
		err = term.FollowOutbox(c.accept)
	}
	if err != nil {
		c.close()
		return nil, err
	}
	c.driving.Go(func() { c.timers.run(c.ctx) })
	return c, nil
}

func (c *outboxRelay) accept(messages []*record.Message) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, message := range messages {
		if c.ctx.Err() != nil {
			return
		}
		if message.DueAt != nil {
			c.timers.note(message)
			continue
		}
		c.posted++
		to := rules.WorkspaceID(message.Receiver)
		l := c.queues[to]
		if l == nil {
			l = &receiverQueue{hurry: make(chan struct{}, 1)}
			c.queues[to] = l
			c.driving.Go(func() { c.drive(to, l) })
		}
		l.add(c.admit(message))
	}
}

// admit adds a message to the backlog, and returns what stands for it in a queue.
func (c *outboxRelay) admit(message *record.Message) pendingMessage {
	p := pendingMessage{
		position: message.Position, sender: rules.WorkspaceID(message.Sender), sentAt: message.SentAt.GetSeconds(),
		charge: c.backlog.chargeFor(message),
	}
	c.backlog.add(p.charge, 1)
	p.isBackground = rules.IsBackground(message) || c.backlog.isFlood(p.charge)
	if c.backlog.poolOf(p.charge.traffic).Total() <= keptMessages && len(message.Body.Value) <= keptMessageBytes {
		p.message = message
	}
	return p
}

func (l *receiverQueue) add(p pendingMessage) {
	l.queue = append(l.queue, p)
	if !p.isBackground {
		l.foreground++
		signal(l.hurry)
	}
}

// signal leaves a token in a channel that has room for one, unless one is there.
func signal(channel chan<- struct{}) {
	select {
	case channel <- struct{}{}:
	default:
	}
}

// awaitTurn has a queue give way to calls while it holds nothing but background work.
func (c *outboxRelay) awaitTurn(l *receiverQueue) (end func()) {
	c.mutex.Lock()
	isBackground := l.foreground == 0
	select {
	case <-l.hurry: // It is of a message that has been counted.
	default:
	}
	c.mutex.Unlock()
	if !isBackground {
		return func() {}
	}
	return c.host.pacer.Background.AwaitTurn(c.ctx, l.hurry)
}

func (c *outboxRelay) drive(to rules.WorkspaceID, l *receiverQueue) {
	send, shortest, longest := c.send, shortestPause, longestRetryPause
	if rules.IsMailQueue(to) {
		send, shortest, longest = c.mail, longestPause, longestFaultPause
	}
	for pause := shortest; c.ctx.Err() == nil; {
		pending := c.next(to, l)
		if len(pending) == 0 {
			return
		}
		endTurn := c.awaitTurn(l)
		mark, err := send(to, pending)
		endTurn()
		if err == nil {
			c.confirm(l, mark.Position)
			pause = shortest
			continue
		}
		c.noteFailure(to, l, err)
		select {
		case <-time.After(pause):
			pause *= 2
			if errors.Is(err, reason.Internal) {
				pause = min(pause, longestFaultPause)
			} else {
				pause = min(pause, longest)
			}
		case <-c.ctx.Done():
		}
	}
}

// next returns the head of a queue, and removes a queue that is empty.
func (c *outboxRelay) next(to rules.WorkspaceID, l *receiverQueue) []pendingMessage {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if len(l.queue) == 0 {
		delete(c.queues, to)
	}
	return l.queue[:min(len(l.queue), maxDeliveryMessages)]
}

func (c *outboxRelay) open(p pendingMessage) (*record.Message, error) {
	if p.message != nil {
		return p.message, nil
	}
	return c.term.Message(p.position)
}

func (c *outboxRelay) send(to rules.WorkspaceID, pending []pendingMessage) (*record.InboxMark, error) {
	delivery, size := &record.Delivery{Partition: uint32(c.term.Partition())}, 0
	for _, p := range pending {
		message, err := c.open(p)
		if err != nil {
			return nil, err
		}
		delivery.Messages = append(delivery.Messages, message)
		size += len(message.Body.Value)
		if size >= maxDeliveryBytes {
			break
		}
	}
	return c.deliver(c.ctx, to, delivery)
}

func (c *outboxRelay) mail(_ rules.WorkspaceID, pending []pendingMessage) (*record.InboxMark, error) {
	message, err := c.open(pending[0])
	if err != nil {
		return nil, err
	}
	return &record.InboxMark{Position: message.Position}, c.host.config.Mail(c.ctx, c.host, message)
}

func (c *outboxRelay) confirm(l *receiverQueue, through uint64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	l.attempts, l.lastError = 0, ""
	for len(l.queue) > 0 && l.queue[0].position <= through {
		c.confirmed = append(c.confirmed, partition.Forget(l.queue[0].position))
		if len(c.confirmed) == 1 {
			time.AfterFunc(forgetDelay, c.forget)
		}
		c.backlog.add(l.queue[0].charge, -1)
		if !l.queue[0].isBackground {
			l.foreground--
		}
		l.queue = l.queue[1:]
	}
	c.timers.noteRoom()
}

func (c *outboxRelay) forget() {
	c.mutex.Lock()
	writes := c.confirmed
	c.confirmed = nil
	c.mutex.Unlock()
	// If this fails, the next term delivers the messages again, and their receivers drop them.
	c.term.Commit(&record.Commit{Writes: writes}, func(error) {})
}

func (c *outboxRelay) noteFailure(to rules.WorkspaceID, l *receiverQueue, err error) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	l.attempts++
	l.lastError = err.Error()
	if l.attempts == attemptsWorthLogging && !rules.IsMailQueue(to) { // The mailer speaks for all of its queues.
		c.host.config.Logger.Warn("messages are not getting through; still trying", "receiver", to, "error", err)
	}
}

func (c *outboxRelay) close() {
	c.cancel()
	c.driving.Wait()
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for _, l := range c.queues { // The pacer outlasts the term.
		for _, p := range l.queue {
			c.backlog.add(p.charge, -1)
		}
	}
	clear(c.queues)
}
