// Package verify checks the rules that hold between workspaces, on a cluster that goes on working.
//
// It is not API.
package verify

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	maxProblems = 1000
	// So many unchecked workspaces are listed, and so many checks of each registry are kept for another try.
	maxUnchecked = 1000
)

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

func (s candidate) resembles(other candidate) bool {
	return s.Rule == other.Rule && slices.Equal(s.parties, other.parties)
}

// cause is why a workspace is unchecked, as UncheckedWorkspace.cause spells it.
type cause string

const (
	inFlow      cause = "a flow is under way in it"
	indexing    cause = "it is a registry that has yet to index its workspaces"
	changing    cause = "its records disagree with others, and messages that may repair that are under way"
	undelivered cause = "its records disagree with others, and a message that may repair that cannot be delivered"
	uncounted   cause = "its usage was not counted, since its partition is busy with exports or has a new leader"
)

// verdict is what a check has come to.
type verdict struct {
	problems  []*v1.Problem
	unchecked map[rules.WorkspaceID]cause
}

// mayChangeSoon reports whether it is worth waiting for what the check had to pass over.
func (v verdict) mayChangeSoon() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(v.unchecked)),
		func(why cause) bool { return why != undelivered })
}

// check is one pass over some records.
type check func(*reader)

type run struct {
	asker actors.Asker
	env   rules.Env

	mutex     sync.Mutex
	result    v1.VerifyResponse
	unchecked map[rules.WorkspaceID]cause
}

// Run checks every registry, and every workspace whose id one has issued.
// Patience is how long the run may be held up by messages and flows that are under way. With none, it looks only once.
func Run(ctx context.Context, asker actors.Asker, env rules.Env, patience time.Duration) (*v1.VerifyResponse, error) {
	r := &run{asker: asker, env: env, unchecked: map[rules.WorkspaceID]cause{}}
	registries, ctx := errgroup.WithContext(ctx)
	for _, registry := range env.Layout.Registries() {
		registries.Go(func() error {
			walk := registryWalk{run: r, traffic: &outboxes{asker, patience}, triesAgain: patience > 0}
			return walk.checkAll(ctx, registry)
		})
	}
	if err := registries.Wait(); err != nil {
		return nil, err
	}
	slices.SortStableFunc(r.result.Problems,
		func(a, b *v1.Problem) int { return cmp.Compare(a.WorkspaceId, b.WorkspaceId) })
	ids := slices.Sorted(maps.Keys(r.unchecked))
	for _, id := range ids[:min(len(ids), maxUnchecked)] {
		r.result.Unchecked = append(r.result.Unchecked,
			&v1.UncheckedWorkspace{WorkspaceId: uint64(id), Cause: string(r.unchecked[id])})
	}
	r.result.UncheckedWorkspaces, r.result.Incomplete = uint64(len(ids)), len(ids) > 0
	return &r.result, nil
}

func (r *run) accept(found verdict) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	room := min(len(found.problems), maxProblems-len(r.result.Problems))
	r.result.Problems = append(r.result.Problems, found.problems[:room]...)
	maps.Copy(r.unchecked, found.unchecked)
}

// judge reports what looks broken twice in the same way, with a spell between in which no message passed between the
// parties. What looks broken twice without that is unchecked.
func (r *run) judge(ctx context.Context, traffic *outboxes, examine check) (verdict, error) {
	first := r.newReader(ctx)
	examine(first)
	found := verdict{unchecked: first.passedOver}
	if first.failure != nil || len(first.candidates) == 0 {
		return found, first.failure
	}
	hindrances := make([]cause, len(first.candidates))
	for i, s := range first.candidates {
		var err error
		hindrances[i], err = traffic.awaitQuiet(ctx, s.parties)
		if err != nil {
			return verdict{}, err
		}
	}
	second := r.newReader(ctx)
	examine(second)
	maps.Copy(found.unchecked, second.passedOver)
	for i, s := range first.candidates {
		switch {
		case hindrances[i] == "" && slices.ContainsFunc(second.candidates, s.sameAs):
			found.problems = append(found.problems, s.Problem)
		case slices.ContainsFunc(second.candidates, s.resembles):
			found.unchecked[s.parties[0]] = cmp.Or(hindrances[i], changing)
		}
	}
	return found, second.failure
}
