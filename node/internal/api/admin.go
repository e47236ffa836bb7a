package api

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/verify"
)

func listActors(ctx context.Context, c *call, request *v1.ListActorsRequest) (*v1.ListActorsResponse, error) {
	var all []*v1.Actor
	for _, census := range c.census(ctx, &record.TakeCensus{ListActors: true}) {
		all = append(all, census.GetActors()...)
	}
	slices.SortFunc(all, func(a, b *v1.Actor) int { return cmp.Compare(a.WorkspaceId, b.WorkspaceId) })
	page, next, err := rules.Page(request, sortedList(all, func(actor *v1.Actor) rules.Key { return rules.Number(actor.WorkspaceId) }))
	return &v1.ListActorsResponse{Actors: page, NextPageToken: next}, err
}

func inspectActor(ctx context.Context, c *call, request *v1.InspectActorRequest) (*v1.InspectActorResponse, error) {
	id := rules.WorkspaceID(request.WorkspaceId)
	found, err := actors.Read[*v1.InspectActorResponse](ctx, c.Host, id, &record.Locate{}) // Before anything activates it.
	if err != nil {
		return nil, err
	}
	issued, err := c.findID(ctx, request.WorkspaceId)
	if err != nil {
		return nil, err
	}
	if found.IdRecord = issued.Record; found.IdRecord == nil && !c.Layout.IsRegistry(id) {
		return nil, rules.ErrNoWorkspace
	}
	inside, err := actors.Read[*v1.InspectActorResponse](ctx, c.Host, id, request)
	if err != nil {
		return nil, err
	}
	proto.Merge(found, inside)
	return found, nil
}

func verifyCluster(ctx context.Context, c *call, _ *v1.VerifyRequest) (*v1.VerifyResponse, error) {
	return verify.Run(ctx, c.Host, rules.Env{Layout: c.Layout, Now: c.Now()})
}
