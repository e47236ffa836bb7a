package actors

import (
	"cmp"
	"context"
	"maps"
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
func (h *Host) Census(ctx context.Context, node partition.NodeID, address string, question *record.TakeCensus) (*record.Census, error) {
	body, err := rules.Pack(question)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, censusPatience)
	defer cancel()
	reply, err := h.exchange(ctx, doorOf(node, address), &record.Request{Body: body}, nil, func(time.Duration) bool { return true })
	if err != nil {
		return nil, err
	}
	return unpack[*record.Census](reply)
}

func (h *Host) census(request *record.Request) (*record.Census, error) {
	var question record.TakeCensus
	if err := request.Body.UnmarshalTo(&question); err != nil {
		return nil, err
	}
	h.mutex.RLock()
	residences := slices.Collect(maps.Values(h.residences))
	h.mutex.RUnlock()
	census := new(record.Census)
	for _, r := range residences {
		r.courier.count(census)
		census.Partitions = append(census.Partitions, uint32(r.term.Partition()))
		if question.ListActors {
			census.Actors = append(census.Actors, r.describeAll()...)
		}
	}
	return census, nil
}

func (r *residence) describeAll() []*v1.Actor {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	actors := make([]*v1.Actor, 0, len(r.residents))
	for _, who := range r.residents {
		actors = append(actors, &v1.Actor{
			WorkspaceId:   uint64(who.id),
			Node:          string(r.host.config.Node),
			Partition:     uint32(r.term.Partition()),
			ActorKind:     r.host.kindOf(who.id),
			MailboxLength: uint32(who.unanswered),
			ActivatedAt:   timestamppb.New(who.activated),
			LastUsedAt:    timestamppb.New(who.lastUsed),
		})
	}
	return actors
}

func (r *residence) locate(id rules.WorkspaceID) (*v1.InspectActorResponse, error) {
	found := &v1.InspectActorResponse{Node: string(r.host.config.Node), Partition: uint32(r.term.Partition()), Outbox: r.courier.sentBy(id)}
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if who := r.residents[id]; who != nil {
		found.InMemory, found.MailboxLength = true, uint32(who.unanswered)
	}
	return found, nil
}

func (c *courier) count(census *record.Census) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	census.PostedMessages += c.posted
	for to, l := range c.lanes {
		if rules.IsMailLane(to) {
			census.PendingMails += uint64(len(l.queue))
		} else {
			census.PendingMessages += uint64(len(l.queue))
		}
	}
}

// sentBy describes the oldest of a sender's unconfirmed messages.
func (c *courier) sentBy(sender rules.WorkspaceID) []*v1.PendingMessage {
	type located struct {
		position uint64
		*v1.PendingMessage
	}
	var all []located
	c.mutex.Lock()
	for to, l := range c.lanes {
		for _, p := range l.queue {
			if p.sender == sender {
				all = append(all, located{p.position, &v1.PendingMessage{ReceiverId: uint64(to), Attempts: l.attempts, LastError: l.lastError}})
			}
		}
	}
	c.mutex.Unlock()
	slices.SortFunc(all, func(a, b located) int { return cmp.Compare(a.position, b.position) })

	var described []*v1.PendingMessage
	for _, pending := range all[:min(len(all), rules.MaxPageSize)] {
		// One that cannot be read has just been confirmed.
		if message, err := c.term.Message(pending.position); err == nil {
			pending.Type, pending.SentAt = string(message.Body.MessageName().Name()), message.SentAt
			described = append(described, pending.PendingMessage)
		}
	}
	return described
}
