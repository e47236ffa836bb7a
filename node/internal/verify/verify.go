// Package verify checks the rules that hold between workspaces, on a cluster that goes on working.
//
// It is not API.
package verify

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	maxProblems = 1000
	// No chain of messages that a flow's own state does not give away is longer than this.
	longestChain = 4
)

// candidate is a rule that looked broken. It may only have been caught between two messages.
type candidate struct {
	*v1.Problem
	// parties are the actors whose messages could mend it.
	parties []rules.WorkspaceID
	// evidence is the records in question. Their audit fields show whether they have changed between two looks.
	evidence []proto.Message
}

func (s candidate) sameAs(other candidate) bool {
	return proto.Equal(s.Problem, other.Problem) && slices.EqualFunc(s.evidence, other.evidence, proto.Equal)
}

type run struct {
	asker actors.Asker
	env   rules.Env

	mutex  sync.Mutex
	result v1.VerifyResponse
}

// Run checks every registry, and every workspace whose id one has issued.
func Run(ctx context.Context, asker actors.Asker, env rules.Env) (*v1.VerifyResponse, error) {
	r := &run{asker: asker, env: env}
	registries, ctx := errgroup.WithContext(ctx)
	for _, registry := range env.Layout.Registries() {
		registries.Go(func() error { return r.checkRegistry(ctx, registry) })
	}
	if err := registries.Wait(); err != nil {
		return nil, err
	}
	slices.SortStableFunc(r.result.Problems, func(a, b *v1.Problem) int { return cmp.Compare(a.WorkspaceId, b.WorkspaceId) })
	return &r.result, nil
}

func (r *run) checkRegistry(ctx context.Context, registry rules.WorkspaceID) error {
	if err := r.check(ctx, func(l *reader) { l.checkLogins(registry) }); err != nil {
		return err
	}
	list := r.newReader(ctx)
	for key := range issued.Scan(list.open(registry), "", "") {
		if err := r.check(ctx, func(l *reader) { l.checkWorkspace(rules.WorkspaceID(key.LastNumber())) }); err != nil {
			return err
		}
		r.mutex.Lock()
		r.result.Workspaces++
		r.mutex.Unlock()
	}
	return list.failure
}

// check reports what looks broken twice in the same way, with no message on its way between the parties meanwhile.
func (r *run) check(ctx context.Context, examine func(*reader)) error {
	first := r.newReader(ctx)
	if examine(first); first.failure != nil || len(first.candidates) == 0 {
		return first.failure
	}
	var settled []candidate
	for _, s := range first.candidates {
		quiet, err := r.isQuiet(ctx, s.parties)
		if err != nil {
			return err
		}
		if quiet {
			settled = append(settled, s)
		}
	}
	second := r.newReader(ctx)
	examine(second)
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for _, s := range settled {
		if slices.ContainsFunc(second.candidates, s.sameAs) && len(r.result.Problems) < maxProblems {
			r.result.Problems = append(r.result.Problems, s.Problem)
		}
	}
	return second.failure
}

// isQuiet looks at the outboxes several times, since a chain of messages can slip past one round, but only by moving on.
func (r *run) isQuiet(ctx context.Context, parties []rules.WorkspaceID) (bool, error) {
	isToParty := func(message *v1.PendingMessage) bool {
		return slices.Contains(parties, rules.WorkspaceID(message.ReceiverId))
	}
	for range longestChain {
		for _, party := range parties {
			found, err := actors.Read[*v1.InspectActorResponse](ctx, r.asker, party, &record.Locate{})
			if err != nil || len(found.Outbox) == rules.MaxPageSize || slices.ContainsFunc(found.Outbox, isToParty) {
				return false, err
			}
		}
	}
	return true, nil
}
