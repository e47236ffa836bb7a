package api

import (
	"context"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// watchEvents asks the actor for the next page again and again. The actor parks the question until there is one,
// and keeps nothing else for a watcher, so a slow one costs it nothing.
func watchEvents(ctx context.Context, c *call, request *v1.WatchEventsRequest, send func(*v1.WatchEventsResponse) error) error {
	id, err := c.selected(ctx, request)
	for after := request.AfterRevision; err == nil; {
		var events []*v1.Event
		if events, err = c.nextEvents(ctx, id, after); err == nil && len(events) == 0 && request.Heartbeats {
			err = send(&v1.WatchEventsResponse{})
		}
		for i := 0; i < len(events) && err == nil; i++ {
			after, err = events[i].Revision, send(&v1.WatchEventsResponse{Event: events[i]})
		}
		c.visit.release()
	}
	return err
}

// nextEvents waits for one round. It checks the token again afterwards, since the round may outlast it.
func (c *call) nextEvents(ctx context.Context, id, after uint64) ([]*v1.Event, error) {
	if c.isDraining() {
		return nil, reason.PartitionUnavailable.Errorf("this node is stopping: watch on at another, after revision %d", after)
	}
	asker := c.caller
	page, err := actors.Ask[*v1.ListEventsResponse](ctx, c.Host, c.to(rules.WorkspaceID(id), &record.AwaitEvents{AfterRevision: after}))
	if err != nil && !errors.Is(err, actors.ErrWaiting) {
		return nil, err
	}
	if c.caller, err = c.admit(ctx, loginsAndSystem, c.header); err != nil || !proto.Equal(c.caller.Platform, asker.Platform) {
		return nil, err
	}
	return page.GetEvents(), c.visit.makeRoomFor(page)
}
