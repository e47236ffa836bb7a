package actors

import (
	"context"
	"errors"

	"github.com/tenantry/tenantry/actors/outbox"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/subscriptions"
	"github.com/tenantry/tenantry/actors/tracing"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// Start joins the Proto.Actor cluster. The host has no actors until it is given a term to [Host.Lead].
func Start(config Config) (*Host, error) {
	h := &Host{actorRuntime: &actorRuntime{config: config}, partitions: map[storage.PartitionID]*partitionHost{}}
	h.liveShares = subscriptions.NewShares()
	h.alive, h.die = context.WithCancel(context.Background())
	h.workers = &dispatcher{work: make(chan func()), done: h.alive.Done()}
	if err := h.startMember(); err != nil {
		h.die()
		return nil, err
	}
	return h, nil
}

// Lead makes this node the host of a partition's actors, and resumes its outbox, until the term ends.
func (h *Host) Lead(term *partition.Term) error {
	feed, err := newFeed(h, h.config.Layout, term)
	if err != nil {
		return err
	}
	messages, err := outbox.Start(term, h.outboxConfig())
	if err != nil {
		return err
	}
	r := newPartitionHost(h.actorRuntime, term, messages, feed)
	if err := errors.Join(r.tasks.load(h), r.apps.load(term)); err != nil {
		messages.Close()
		return err
	}
	stopLiveQueries := r.startLiveQueries()
	leading, stopLeading := context.WithCancel(context.Background())
	if relay := h.config.RelayWebhooks; relay != nil {
		h.running.Go(func() { relay(leading, feed) })
	}
	h.mutex.Lock()
	h.partitions[term.Partition()] = r
	h.led.Store(int64(len(h.partitions)))
	h.mutex.Unlock()
	if run := h.config.RunTasks; run != nil {
		h.running.Go(func() { run(leading, r.tasks) })
	}
	h.running.Go(func() {
		r.passivateUntil(term.Ended())
		h.mutex.Lock()
		if h.partitions[term.Partition()] == r {
			delete(h.partitions, term.Partition())
			h.led.Store(int64(len(h.partitions)))
		}
		h.mutex.Unlock()
		r.close()
		stopLiveQueries()
		r.exports.close()
		stopLeading()
		messages.Close()
	})
	return nil
}

// Close waits for the actors to stop and leaves the cluster. Every term must have ended.
func (h *Host) Close() {
	h.running.Wait()
	h.stopMember()
	h.die()
}

func (h *Host) outboxConfig() outbox.Config {
	deliver := func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
		return Ask[*record.InboxMark](ctx, h, Call{To: to, Body: delivery, Repeatable: true})
	}
	if wrap := h.config.WrapDelivery; wrap != nil {
		deliver = wrap(deliver)
	}
	return outbox.Config{
		Deliver: deliver, Mail: h.mail,
		Limits: h.config.Limits.Limits, Layout: h.config.Layout, Pacer: &h.pacer, Logger: h.config.Logger,
		Now: h.config.Now,
	}
}

func (h *Host) mail(ctx context.Context, mail *record.Message) error {
	span := h.config.Tracer.Mail(mail.Trace)
	err := h.config.Mail(tracing.With(ctx, span), h, mail)
	span.End(err)
	return err
}
