package actors

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/storage/partition"
)

// A node that takes longer than this over a census counts as unhealthy.
const censusPatience = time.Second

// Census asks a node about its actors.
func (h *Host) Census(
	ctx context.Context, node partition.NodeID, address string, question *record.TakeCensus,
) (*record.Census, error) {
	got := h.exchange(newOutboundCall(ctx, new(record.Request), question), ingressOf(node, address),
		after(censusPatience))
	census, _ := got.answer.(*record.Census)
	return census, got.err
}

func (h *Host) census(question *record.TakeCensus) *record.Census {
	census := new(record.Census)
	for _, r := range h.allPartitionHosts() {
		if to := rules.WorkspaceID(question.MessagesTo); to != 0 {
			census.Messages = append(census.Messages,
				r.outbox.describe(func(_, receiver rules.WorkspaceID) bool { return receiver == to })...)
		}
		r.outbox.count(census)
		census.Partitions = append(census.Partitions, uint32(r.term.Partition()))
		if question.ListWebhooks {
			census.Webhooks = append(census.Webhooks, r.feed.statuses()...)
		}
		if question.ListActors {
			census.Actors = append(census.Actors, r.describeAll()...)
		}
	}
	return census
}

func (h *Host) allPartitionHosts() []*partitionHost {
	h.mutex.RLock()
	defer h.mutex.RUnlock()
	return slices.Collect(maps.Values(h.partitions))
}

// Stats is how busy a node's actors are.
type Stats struct {
	Active                        int64
	PendingMessages, PendingMails uint64
	// OldestMessage is how long the message has waited that has waited longest.
	OldestMessage time.Duration
	Webhooks      []*v1.WebhookStatus
}

// Stats returns this node's.
func (h *Host) Stats() Stats {
	census, now := new(record.Census), h.config.Now().Unix()
	oldest := now
	for _, r := range h.allPartitionHosts() {
		oldest = min(oldest, r.outbox.count(census))
		census.Webhooks = append(census.Webhooks, r.feed.statuses()...)
	}
	return Stats{
		h.active.Load(), census.PendingMessages, census.PendingMails, time.Duration(now-oldest) * time.Second,
		MergeWebhooks(census.Webhooks),
	}
}

func (r *partitionHost) describeAll() []*v1.Actor {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	actors := make([]*v1.Actor, 0, len(r.handles))
	for _, handle := range r.handles {
		actors = append(actors, &v1.Actor{
			WorkspaceId:   uint64(handle.id),
			Node:          string(r.host.config.Node),
			Partition:     uint32(r.term.Partition()),
			ActorKind:     r.host.kindOf(handle.id),
			MailboxLength: uint32(handle.unanswered),
			ActivatedAt:   timestamppb.New(handle.activated),
			LastUsedAt:    timestamppb.New(handle.lastUsed),
		})
	}
	return actors
}

func (r *partitionHost) locate(id rules.WorkspaceID) *v1.InspectActorResponse {
	found := &v1.InspectActorResponse{Node: string(r.host.config.Node), Partition: uint32(r.term.Partition())}
	found.Outbox = r.outbox.describe(func(sender, _ rules.WorkspaceID) bool { return sender == id })
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if handle := r.handles[id]; handle != nil {
		found.InMemory, found.MailboxLength = true, uint32(handle.unanswered)
		if blocked := handle.blocked.Load(); blocked != nil {
			found.Diagnosis = blocked.String()
		}
	}
	return found
}

// count adds to a census, and returns when the oldest message was sent.
func (c *outboxRelay) count(census *record.Census) (oldest int64) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	census.PostedMessages += c.posted
	census.PendingMails += uint64(max(0, c.backlog.mails.Total()))
	oldest = math.MaxInt64
	for to, l := range c.queues {
		if !rules.IsMailQueue(to) && len(l.queue) > 0 {
			census.PendingMessages, oldest = census.PendingMessages+uint64(len(l.queue)), min(oldest, l.queue[0].sentAt)
		}
	}
	return oldest
}

// describe returns the oldest of the unconfirmed messages that are wanted.
func (c *outboxRelay) describe(isWanted func(sender, receiver rules.WorkspaceID) bool) []*v1.PendingMessage {
	type located struct {
		position uint64
		*v1.PendingMessage
	}
	var all []located
	c.mutex.Lock()
	for to, l := range c.queues {
		for _, p := range l.queue {
			if isWanted(p.sender, to) {
				all = append(all, located{p.position, &v1.PendingMessage{
					SenderId: uint64(p.sender), ReceiverId: uint64(to), Attempts: l.attempts, LastError: l.lastError,
				}})
			}
		}
	}
	c.mutex.Unlock()
	slices.SortFunc(all, func(a, b located) int { return cmp.Compare(a.position, b.position) })

	var described []*v1.PendingMessage
	for _, pending := range all {
		if len(described) == rules.MaxPageSize { // Only a full page tells the reader that there may be more.
			break
		}
		// One that cannot be read has just been confirmed.
		if message, err := c.term.Message(pending.position); err == nil {
			pending.Type, pending.SentAt = string(message.Body.MessageName().Name()), message.SentAt
			described = append(described, pending.PendingMessage)
		}
	}
	return described
}
