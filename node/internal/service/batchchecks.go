package service

import (
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

const (
	parallelChecks = 16
	// About what one check of a batch takes.
	checkWork = 20 * time.Microsecond
)

// checkBatch takes all of its checks through one step before the next, so that each step's reads go together.
type checkBatch struct {
	*call
	checks []check
	// failures has the error of each check that has ended early.
	failures []error
	// isDown is by registry. Without it, each check in a partition that has no leader would wait for one anew.
	isDown []atomic.Bool
}

func batchCheckAccess(
	ctx context.Context, c *call, request *v1.BatchCheckAccessRequest,
) (*v1.BatchCheckAccessResponse, error) {
	count := len(request.Checks)
	c.Pacer.Spend(share.PayerIn(ctx), time.Duration(count)*checkWork)
	b := &checkBatch{c, make([]check, count), make([]error, count), make([]atomic.Bool, c.Layout+1)}
	for i, one := range request.Checks {
		b.checks[i].request, b.failures[i] = one, fields.Clean(one, c.caller)
	}
	b.findApps(ctx)
	b.findLogins(ctx)
	results := b.askWorkspaces(ctx)
	for i, err := range b.failures {
		if err == nil {
			continue
		}
		results[i] = &v1.AccessResult{Reason: string(reason.Of(err))}
		if results[i].Reason == "" {
			return nil, err
		}
	}
	return &v1.BatchCheckAccessResponse{Results: results}, nil
}

// open returns the places of the checks that have not failed.
func (b *checkBatch) open() []int {
	places := make([]int, 0, len(b.checks))
	for i, err := range b.failures {
		if err == nil {
			places = append(places, i)
		}
	}
	return places
}

// unlessDown runs a check's question to an actor, unless the actor's partition has failed to answer in this batch.
func (b *checkBatch) unlessDown(to rules.WorkspaceID, ask func() error) error {
	isDown := &b.isDown[b.Layout.RegistryOf(to)]
	if isDown.Load() {
		return reason.PartitionUnavailable
	}
	err := ask()
	if errors.Is(err, reason.PartitionUnavailable) {
		isDown.Store(true)
	}
	return err
}

func (b *checkBatch) findApps(ctx context.Context) {
	names := make([]string, len(b.checks))
	var unknown []int
	for _, i := range b.open() {
		name, isKnown := b.knownAppOf(b.checks[i].request.WorkspaceId)
		names[i] = name
		if !isKnown {
			unknown = append(unknown, i)
		}
	}
	b.forEach(unknown, func(i int) {
		id := b.checks[i].request.WorkspaceId
		b.failures[i] = b.unlessDown(rules.WorkspaceID(id), func() (err error) {
			names[i], err = b.appOf(ctx, id)
			return err
		})
	})
	views, refusals := map[string]*appView{}, map[string]error{}
	for _, i := range b.open() {
		name := names[i]
		if _, isAsked := views[name]; !isAsked {
			views[name], refusals[name] = b.viewOf(ctx, name)
		}
		b.failures[i] = refusals[name]
		if b.failures[i] == nil {
			b.checks[i], b.failures[i] = b.newCheck(views[name], b.checks[i].request)
		}
	}
}

// findLogins is findLogin for every check that names another login.
func (b *checkBatch) findLogins(ctx context.Context) {
	places := slices.DeleteFunc(b.open(), func(i int) bool { return b.checks[i].request.Login == "" })
	calls, questions := make([]actors.Call, len(places)), make([]record.FindLogin, len(places))
	for n, i := range places {
		app, login := b.checks[i].app.app.Name, b.checks[i].request.Login
		questions[n].App, questions[n].Login = app, login
		calls[n] = actors.Call{
			To: b.Layout.RegistryForLogin(app, login), Caller: actors.System, Repeatable: true, IsRead: true,
			Body: &questions[n],
		}
	}
	// A login that has been renamed may lie in another registry, to which the first answer points.
	var renamed []int
	var again []actors.Call
	for n, result := range b.readAll(ctx, calls) {
		i := places[n]
		b.checks[i].login, _ = result.Answer.(*record.LoginState)
		b.failures[i] = result.Err
		if profile := b.checks[i].login.GetClaimedBy(); profile != 0 {
			calls[n].To = b.registryOf(profile)
			renamed, again = append(renamed, i), append(again, calls[n])
		}
	}
	for n, result := range b.readAll(ctx, again) {
		b.checks[renamed[n]].login, _ = result.Answer.(*record.LoginState)
		b.failures[renamed[n]] = result.Err
	}
}

// askWorkspaces returns a result for each check that does not fail.
func (b *checkBatch) askWorkspaces(ctx context.Context) []*v1.AccessResult {
	calls := make([]actors.Call, 0, len(b.checks))
	for _, i := range b.open() {
		question, err := b.questionFor(ctx, b.checks[i])
		b.failures[i] = err
		if err == nil {
			calls = append(calls, question)
		}
	}
	places, results := b.open(), make([]*v1.AccessResult, len(b.checks))
	answers := make([]v1.AccessResult, len(calls))
	for n, result := range b.readAll(ctx, calls) {
		i := places[n]
		b.failures[i] = result.Err
		if result.Err == nil {
			access := result.Answer.(*v1.CheckAccessResponse)
			b.complete(b.checks[i], access)
			answers[n] = v1.AccessResult{Level: access.Level, Role: access.Role, Allowed: access.Allowed}
			results[i] = &answers[n]
		}
	}
	return results
}

// readAll makes the reads together as far as it can, and the rest one by one.
func (b *checkBatch) readAll(ctx context.Context, calls []actors.Call) []actors.Result {
	if len(calls) == 0 {
		return nil
	}
	results := actors.ReadBatch(ctx, b.Actors, calls)
	var undecided []int
	for n, result := range results {
		if !result.IsDecided {
			undecided = append(undecided, n)
		}
	}
	b.forEach(undecided, func(n int) {
		results[n].Err = b.unlessDown(calls[n].To, func() (err error) {
			results[n].Answer, err = b.Actors.Ask(ctx, calls[n])
			return err
		})
	})
	return results
}

// forEach takes a step for each place, several at once.
func (s *Service) forEach(places []int, step func(place int)) {
	var taken atomic.Int64
	work := func() {
		for {
			next := int(taken.Add(1)) - 1
			if next >= len(places) {
				return
			}
			step(places[next])
		}
	}
	var helpers sync.WaitGroup
	for range min(len(places), parallelChecks) - 1 {
		s.Scheduler.Assist(&helpers, work)
	}
	work()
	helpers.Wait()
}
