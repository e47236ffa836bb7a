package service

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/backup"
	"github.com/tenantry/tenantry/node/internal/verify"
)

func listActors(ctx context.Context, c *call, request *v1.ListActorsRequest) (*v1.ListActorsResponse, error) {
	var all []*v1.Actor
	for _, census := range c.census(ctx, &record.TakeCensus{ListActors: true}) {
		all = append(all, census.GetActors()...)
	}
	slices.SortFunc(all, func(a, b *v1.Actor) int { return cmp.Compare(a.WorkspaceId, b.WorkspaceId) })
	page, next, err := rules.Page(c.Format(), request,
		sortedList(all, func(actor *v1.Actor) rules.Key { return rules.Number(actor.WorkspaceId) }))
	return &v1.ListActorsResponse{Actors: page, NextPageToken: next}, err
}

func inspectActor(ctx context.Context, c *call, request *v1.InspectActorRequest) (*v1.InspectActorResponse, error) {
	id := rules.WorkspaceID(request.WorkspaceId)
	// Before anything activates it.
	found, err := actors.Read[*v1.InspectActorResponse](ctx, c.Actors, id, &record.Locate{})
	if err != nil {
		return nil, err
	}
	issued, err := actors.Read[*record.IssuedID](ctx, c.Actors, c.Layout.RegistryOf(id),
		&record.FindWorkspaceID{WorkspaceId: request.WorkspaceId, Required: true})
	if err != nil {
		return nil, err
	}
	found.IdRecord = issued.Record
	if found.Diagnosis != "" { // A command is blocked, so the actor may not answer.
		return found, nil
	}
	inside, err := actors.Read[*v1.InspectActorResponse](ctx, c.Actors, id, request)
	if err != nil {
		return nil, err
	}
	proto.Merge(found, inside)
	c.diagnose(ctx, id, found)
	return found, nil
}

// diagnose adds the messages that an actor's flow waits for elsewhere, and says which one is stuck, and why.
func (s *Service) diagnose(ctx context.Context, id rules.WorkspaceID, found *v1.InspectActorResponse) {
	for _, census := range s.census(ctx, &record.TakeCensus{MessagesTo: uint64(id)}) {
		found.Awaited = append(found.Awaited,
			slices.DeleteFunc(census.Messages, func(m *v1.PendingMessage) bool { return m.SenderId == uint64(id) })...)
	}
	if registry, err := actors.Read[*v1.InspectActorResponse](ctx, s.Actors, s.Layout.RegistryOf(id),
		&record.Locate{}); err == nil && found.IdRecord != nil {
		found.Awaited = append(found.Awaited, slices.DeleteFunc(registry.Outbox,
			func(m *v1.PendingMessage) bool { return m.ReceiverId != found.IdRecord.OwnerWorkspaceId })...)
	}
	found.Awaited = found.Awaited[:min(len(found.Awaited), rules.MaxPageSize)]
	causes := []string{found.Diagnosis}
	for _, message := range slices.Concat(found.Outbox, found.Awaited) {
		if to := rules.WorkspaceID(message.ReceiverId); message.Attempts > 0 {
			whom := fmt.Sprintf("workspace %d in partition %d", to, s.Host.PartitionOf(to))
			if rules.IsMailQueue(to) {
				whom = "the mail server"
			}
			causes = append(causes, fmt.Sprintf("%s to %s has failed %d time(s): %s",
				message.Type, whom, message.Attempts, message.LastError))
			break
		}
	}
	if lost := s.Cluster.Leaderless(); lost != 0 && found.Diagnosis != "" {
		causes = append(causes, fmt.Sprintf("partition %d has no leader", lost))
	}
	found.Diagnosis = strings.TrimPrefix(strings.Join(causes, "; "), "; ")
}

func createBackup(ctx context.Context, c *call, _ *v1.CreateBackupRequest, sink Sink) error {
	return backup.Take(ctx, c.Cluster, c.Network, c.Now(), func(chunk []byte) error {
		if c.draining.Load() {
			return reason.PartitionUnavailable.Errorf("this node is stopping: take the backup again at another")
		}
		return sink.Send(&v1.CreateBackupResponse{Chunk: chunk})
	})
}

// Verify waits this long, in all, for messages that could repair what it has found.
const verifyPatience = 2 * time.Second

func verifyCluster(ctx context.Context, c *call, _ *v1.VerifyRequest) (*v1.VerifyResponse, error) {
	result, err := verify.Run(ctx, c.Actors, rules.Env{Layout: c.Layout, Now: c.Now(), Format: c.Format()},
		verifyPatience)
	if err != nil {
		return nil, err
	}
	return result, verify.CompareReplicas(ctx, c.Cluster, c.Network, result)
}
