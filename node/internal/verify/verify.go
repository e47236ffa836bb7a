// Package verify checks the rules that hold between workspaces, on a cluster that goes on working.
//
// It is not API.
package verify

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const maxProblems = 1000

// candidate is a rule that looked broken. It may only have been caught between two messages.
type candidate struct {
	*v1.Problem
	// parties are the actors whose messages could repair it.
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
// Patience is how long the run may be held up by messages that are on their way.
func Run(ctx context.Context, asker actors.Asker, env rules.Env, patience time.Duration) (*v1.VerifyResponse, error) {
	r := &run{asker: asker, env: env}
	registries, ctx := errgroup.WithContext(ctx)
	for _, registry := range env.Layout.Registries() {
		registries.Go(func() error { return r.checkRegistry(ctx, registry, &outboxes{asker, patience}) })
	}
	if err := registries.Wait(); err != nil {
		return nil, err
	}
	slices.SortStableFunc(r.result.Problems,
		func(a, b *v1.Problem) int { return cmp.Compare(a.WorkspaceId, b.WorkspaceId) })
	return &r.result, nil
}

func (r *run) checkRegistry(ctx context.Context, registry rules.WorkspaceID, traffic *outboxes) error {
	if err := r.check(ctx, traffic, func(l *reader) { l.checkLogins(registry) }); err != nil {
		return err
	}
	if err := r.check(ctx, traffic, func(l *reader) { l.checkAppCopies(registry) }); err != nil {
		return err
	}
	list := r.newReader(ctx)
	for key := range rules.IssuedIDs.Scan(list.open(registry), "", "") {
		if err := r.check(ctx, traffic,
			func(l *reader) { l.checkWorkspace(rules.WorkspaceID(key.LastNumber())) }); err != nil {
			return err
		}
		if err := r.checkInside(ctx, rules.WorkspaceID(key.LastNumber())); err != nil {
			return err
		}
		r.mutex.Lock()
		r.result.Workspaces++
		r.mutex.Unlock()
	}
	return list.failure
}

// check reports what looks broken twice in the same way, with a spell between in which no message passed between the
// parties.
func (r *run) check(ctx context.Context, traffic *outboxes, examine func(*reader)) error {
	first := r.newReader(ctx)
	examine(first)
	if first.failure != nil || len(first.candidates) == 0 {
		return first.failure
	}
	var settled []candidate
	for _, s := range first.candidates {
		quiet, err := traffic.awaitQuiet(ctx, s.parties)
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
