package actors

import (
	"errors"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/live"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// A delivery takes no further message after this long, so that calls, backups and a shutdown get their turn.
const longestDelivery = 25 * time.Millisecond

// activation is one actor's life in memory, and the commit loop.
//
// It has at most one batch in flight. Meanwhile it decides further envelopes against the state as it will be,
// into the open batch. Every reply, to a read or a refusal too, belongs to a batch and leaves only when that
// batch has landed: so none reveals what is not committed, and each is backed by a confirmation of the term
// from after its call began.
type activation struct {
	// turn is held while it takes a message, or answers a quick read.
	turn    sync.Mutex
	ruleSet *rules.RuleSet
	*activationHandle
	host         *actorRuntime
	cache        *stateCache
	levels       rules.LevelCache
	journal      rules.Journal
	supervisor   rules.Supervisor
	backlogLimit rules.BacklogLimit
	beginSpan    rules.SpanBeginner
	// warned is when the log has last named a command that has left too much waiting.
	warned time.Time

	inFlight, open *batch
	backlog        []*envelope // Undecided, because the open batch is due.
	waiters        []waiter    // Oldest first.
	waitTimer      *time.Timer
	fenced         bool // The term has ended.
	leaving        bool
}

type waiter struct {
	*envelope
	wait *rules.Wait
	// reads is what it has last found its flow's state in, or nil before its first look.
	reads *live.ReadSet
}

type (
	landed         struct{ err error }
	waitRoundEnded struct{}
)

func (a *activation) Receive(ctx actor.Context) {
	a.turn.Lock()
	defer a.turn.Unlock()
	switch message := ctx.Message().(type) {
	case *activationHandle:
		a.start(message)
	case *envelope:
		a.backlog = append(a.backlog, message)
	case landed:
		a.land(message.err)
	case waitRoundEnded:
		a.waitTimer = nil
		a.dismissWaiters()
	case leave:
		a.leaving = true
	case *actor.Stopped:
		a.host.running.Done()
		return
	default:
		return
	}
	if a.fenced || a.leaving {
		a.withdraw(ctx)
	} else {
		a.work()
	}
}

func (a *activation) start(handle *activationHandle) {
	a.activationHandle, a.host = handle, handle.owner.host
	a.supervisor, a.backlogLimit = a.supervise, a.limitBacklog
	if a.host.config.Tracer != nil {
		a.beginSpan = a.take
	}
	a.cache = newStateCache(handle.owner.term.State(), handle.id)
	if a.earlier != nil {
		a.earlier.restore(a.cache)
		a.levels, a.earlier = a.earlier.levels(), nil
	} else {
		a.cache.hasPrefetched = a.isRegistry()
		a.cache.lookForWorkspace()
	}
	a.open = newBatch(a.cache)
	handle.publish(a)
}

func (a *activation) isRegistry() bool { return a.host.config.Layout.IsRegistry(a.id) }

func (a *activation) footprint() int64 {
	return activationBytes + a.cache.size + int64(a.levels.Size())
}

func (a *activation) work() {
	a.cache.limit = a.owner.cacheLimit(a.isRegistry())
	for len(a.backlog) > 0 && !a.open.isDue() {
		next, begun := a.backlog[0], time.Now()
		a.backlog[0], a.backlog = nil, a.backlog[1:]
		a.decide(next)
		a.open.took += time.Since(begun)
	}
	if a.inFlight == nil && !a.open.empty() {
		a.launch()
	}
	if len(a.waiters) > 0 && a.waitTimer == nil {
		a.waitTimer = time.AfterFunc(time.Until(a.waiters[0].arrived.Add(waitRound)),
			func() { a.tellSelf(waitRoundEnded{}) })
	}
}

func (a *activation) decide(e *envelope) {
	switch {
	case time.Since(e.arrived) > patience: // Its caller has given up.
		a.open.reply(e, misrouted)
	case e.isDelivery():
		a.adopt(e, func() (rules.Decision, error) { return a.takeDelivery(e.body.(*record.Delivery)) })
	default:
		a.adopt(e, func() (rules.Decision, error) {
			defer a.host.charge(share.Payer(e.request.Payer), time.Now(), &a.meter)
			a.open.spans.addCall(e.span)
			env := a.env()
			env.Trace = e.span.Context()
			decision, err := a.ruleSet.Decide(&a.open.state, env, e.request, e.body)
			if err == nil && !decision.Repeated {
				err = a.owner.checkRoom(e.body, decision.Effects)
			}
			return decision, err
		})
	}
}

// charge tells the pacer of an expensive decision, and resets the meter. A decision may have been slow only because it
// had to wait for the processor, so it is charged no more than its work can have taken.
func (h *actorRuntime) charge(payer share.Payer, begun time.Time, meter *rules.Meter) {
	if longest := meter.LongestTime(); longest > share.Expensive { // Most decisions need no look at the clock.
		if took := min(time.Since(begun), longest); took > share.Expensive {
			h.pacer.Spend(payer, min(took, longestDelivery))
		}
	}
	*meter = rules.Meter{}
}

func (a *activation) adopt(e *envelope, decide func() (rules.Decision, error)) {
	decision, err := rules.Guarded(decide)
	if err != nil {
		a.open.reply(e, outcome{err: err})
		return
	}
	a.add(decision.Effects)
	if decision.Wait != nil {
		a.waiters = append(a.waiters, waiter{envelope: e, wait: decision.Wait})
	} else {
		a.open.reply(e, outcome{answer: decision.Answer, err: decision.Refusal})
	}
}

func (a *activation) add(effects rules.Effects) {
	a.levels.Invalidate(effects.Changes)
	a.journal.Note(effects.Changes)
	a.open.add(effects)
}

// takeDelivery handles as many of the messages as fit in the open batch, and says how far it came.
func (a *activation) takeDelivery(delivery *record.Delivery) (rules.Decision, error) {
	taken, first := new(record.InboxMark), time.Now()
	for _, message := range delivery.Messages {
		begun, earlierSpans := time.Now(), len(a.open.spans.taken)
		effects, err := a.ruleSet.Take(&a.open.state, a.env(), delivery.Partition, message)
		a.host.charge(share.Payer(message.Cause.GetProfileId()), begun, &a.meter)
		if err != nil {
			a.open.spans.endTaken(earlierSpans, err)
			return rules.Decision{}, err
		}
		a.add(effects)
		taken.Position = message.Position
		if a.open.full() || time.Since(first) > longestDelivery {
			break
		}
	}
	return rules.Decision{Answer: taken}, nil
}

// take is the rules.SpanBeginner.
func (a *activation) take(parent *record.TraceContext, work proto.Message) *record.TraceContext {
	span := a.host.config.Tracer.Take(parent, work, a.id)
	a.open.spans.addTaken(span)
	return span.Context()
}

func (a *activation) launch() {
	if a.open.changesState() {
		defer func() { a.meter = rules.Meter{} }() // The next caller has not asked for this work.
		waiters := a.waiters
		a.waiters = nil
		for _, w := range waiters {
			switch {
			case w.reads != nil && !w.reads.IsTouchedBy(a.open.state.Changes):
				a.waiters = append(a.waiters, w)
			case a.open.full(): // A call that waits can be decided again.
				a.backlog = append(a.backlog, w.envelope)
			default:
				a.resume(w)
			}
		}
	}
	a.inFlight, a.open = a.open, newBatch(&a.open.state)
	a.inFlight.spans.noteLaunch()
	done := func(err error) { a.tellSelf(landed{err}) }
	switch {
	case a.inFlight.changesState():
		a.owner.term.Commit(a.inFlight.commit(a.id), done)
	case a.inFlight.isWitnessedIn(a.owner.term):
		done(nil)
	default:
		a.owner.term.Confirm(done)
	}
}

// resume looks whether a waiting call's flow has ended. If not, it notes which changes could end it.
func (a *activation) resume(w waiter) {
	recorder, place := &live.Recorder{State: &a.open.state}, len(a.waiters)
	a.adopt(w.envelope, func() (rules.Decision, error) { return a.ruleSet.Resume(recorder, a.env(), w.wait) })
	if len(a.waiters) > place {
		a.waiters[place].reads = new(recorder.Finish())
	}
}

func (a *activation) land(err error) {
	batch := a.inFlight
	a.inFlight = nil
	batch.spans.land(batch.changesState(), a.owner.term.Partition(), err)
	switch {
	case err == nil:
		a.cache.learn(batch.state.Changes)
		a.owner.feed.learn(batch.state.Changes)
		a.owner.tasks.learn(batch.state.Changes)
		if a.isRegistry() {
			a.owner.apps.learn(batch.state.Changes)
		}
		a.open.state.Below = a.cache
	case batch.changesState() && !errors.Is(err, partition.ErrNotProposed):
		batch.overrule(outcome{err: errUnavailable})
	default:
		batch.overrule(misrouted)
	}
	a.fenced = err != nil
	a.send(batch.replies)
}

func (a *activation) dismissWaiters() {
	for len(a.waiters) > 0 && time.Since(a.waiters[0].arrived) >= waitRound {
		a.open.reply(a.waiters[0].envelope, outcome{err: ErrWaiting})
		a.waiters = a.waiters[1:]
	}
}

// withdraw sends back all that was never proposed, for the next term to decide. Calls that wait are repeatable.
func (a *activation) withdraw(ctx actor.Context) {
	for _, e := range a.backlog {
		a.open.reply(e, misrouted)
	}
	for _, w := range a.waiters {
		a.open.reply(w.envelope, misrouted)
	}
	a.open.overrule(misrouted)
	a.open.spans.endTaken(0, misrouted.forSpan())
	a.send(a.open.replies)
	a.backlog, a.waiters, a.open = nil, nil, newBatch(a.cache)
	if a.leaving && a.inFlight == nil {
		if a.waitTimer != nil {
			a.waitTimer.Stop()
		}
		var remembered image
		if !a.fenced && !a.cache.blank && !a.isRegistry() {
			remembered = imageOf(a.cache, &a.levels)
		}
		a.owner.left(a.activationHandle, remembered)
		ctx.Stop(a.pid)
	}
}

func (a *activation) send(replies []reply) {
	if len(replies) == 0 {
		return
	}
	// First, so that a caller who has its reply finds the mailbox shorter.
	a.owner.answered(a.activationHandle, replies, !a.cache.blank, a.footprint())
	for _, r := range replies {
		a.host.conclude(r.to, r.outcome)
	}
}

func (a *activation) tellSelf(message any) { a.host.system.Root.Send(a.pid, message) }

func (a *activation) env() rules.Env {
	env := a.owner.env(a.id, &a.levels)
	env.Meter = &a.meter
	env.Journal, env.Supervise, env.LimitBacklog = &a.journal, a.supervisor, a.backlogLimit
	env.IsDiskFull, env.BeginSpan = a.owner.isDiskFull, a.beginSpan
	return env
}

func (r *partitionHost) env(id rules.WorkspaceID, levels *rules.LevelCache) rules.Env {
	config := &r.host.config
	roster := config.Directory.Roster()
	return rules.Env{
		Self: id, Layout: config.Layout, Now: config.Now(), NewUUID: uuid.NewString,
		Format: roster.ClusterFormat(), FormatRaisedAt: roster.GetFormatRaisedAt(),
		LevelCache: levels, Webhooks: r.feed.Webhooks(), Apps: r.apps.get(), Monitor: config.Monitor,
	}
}

// limitBacklog is the rules.BacklogLimit. The command's goroutine calls it while the actor waits.
func (a *activation) limitBacklog(backlog rules.CommandBacklog) error {
	unposted := a.open.commands
	if a.inFlight != nil {
		unposted += a.inFlight.commands
	}
	refusal := a.owner.outbox.CheckCommand(a.id, backlog, unposted)
	if refusal != nil && time.Since(a.warned) > backlogWarningPause {
		a.warned = time.Now()
		a.host.config.Logger.Warn("a command is refused, since its workspace has too many waiting",
			"command", backlog.Command, "workspace", a.id, "error", refusal)
	}
	return refusal
}
