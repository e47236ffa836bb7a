package api

import (
	"cmp"
	"context"
	"errors"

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
	for after := request.AfterRevision; err == nil; c.caller, err = c.admit(ctx, loginsAndSystem, c.header) {
		if c.isDraining() {
			return reason.PartitionUnavailable.Errorf("this node is stopping: watch on at another, after revision %d", after)
		}
		page, err := actors.Ask[*v1.ListEventsResponse](ctx, c.Host, c.to(rules.WorkspaceID(id), &record.AwaitEvents{AfterRevision: after}))
		if errors.Is(err, actors.ErrWaiting) {
			if err = nil; request.Heartbeats {
				err = send(&v1.WatchEventsResponse{})
			}
		}
		if err = cmp.Or(err, c.visit.makeRoomFor(page)); err != nil {
			return err
		}
		for _, event := range page.GetEvents() {
			if err := send(&v1.WatchEventsResponse{Event: event}); err != nil {
				return err
			}
			after = event.Revision
		}
		c.visit.release()
	}
	return err
}
