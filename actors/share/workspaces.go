package share

import (
	"cmp"
	"context"
	"slices"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/tenantry/tenantry/messages/reason"
)

// A workspace's members share one rate, so that a tenant gains nothing by having many logins. They share no turns,
// since one member's calls that wait for a flow would then hold up all others.

const (
	// A caller counts as a member for this long after a workspace has served it.
	membershipMemory = 10 * time.Second
	// No more calls than this wait for one workspace's rate, which leaves half of a node's calls to the others.
	longestQueue = 2048
	// A workspace's expensive work may take one in so many cores.
	coresPerWorkspace = 2
	// With no turns to bound them, changes at the full rate would fill the processor.
	callsPerChange = 2
	// A call that a full queue has refused waits this long for its answer.
	refusalPause = 500 * time.Millisecond
)

// Preferred stands for the workspace of a call that leaves its id out.
const Preferred Payer = 1 << 60

var errBusyWorkspace = reason.Overloaded.Errorf(
	"the workspace's members together have had their share of this node: send fewer calls at once, and retry")

type workspaceAccount struct {
	rate
	id      Payer
	callers recentCallers
	// The call that holds queue sleeps until it is due. So work that is charged late delays all that are behind it.
	queue  *semaphore.Weighted
	queued int
}

// memberships are the workspaces that have lately served a caller.
type memberships struct {
	recent [4]membership
	// preferred has served its last call that named none.
	preferred Payer
	// workspace is what its latest call has counted against, or nil. That pays for its expensive work too.
	workspace *workspaceAccount
}

type membership struct {
	workspace Payer
	servedAt  time.Time
}

func (m *memberships) has(workspace Payer, now time.Time) bool {
	return slices.ContainsFunc(m.recent[:], func(known membership) bool {
		return known.workspace == workspace && now.Sub(known.servedAt) < membershipMemory
	})
}

// add takes the place of the oldest, unless the workspace has one.
func (m *memberships) add(workspace Payer, now time.Time) {
	place := 0
	for i, known := range m.recent {
		if known.workspace == workspace {
			place = i
			break
		}
		if known.servedAt.Before(m.recent[place].servedAt) {
			place = i
		}
	}
	m.recent[place] = membership{workspace, now}
}

// Visit is a call's stay in a workspace.
type Visit struct {
	pacer       *Pacer
	caller      *account          // Nil if there is nothing to learn of it.
	counted     *workspaceAccount // Nil unless the call counts against one.
	isPreferred bool
	// hasCompany says that the node has lately had another tenant's call.
	hasCompany bool
}

// Enter returns once a call that has its caller's turn may go on to a workspace, which may be [Preferred] or [Nobody].
// Unless it fails, the visit must be left.
func (p *Pacer) Enter(ctx context.Context, payer, workspace Payer, changes bool) (Visit, error) {
	if payer == Nobody {
		return Visit{}, nil
	}
	visit, pause, place := p.arrive(payer, workspace, changes)
	if place == 0 {
		time.Sleep(pause)
		return visit, nil
	}
	err := p.queue(ctx, visit.counted, place)
	if err != nil {
		visit.Leave(Nobody)
	}
	return visit, err
}

// arrive returns how long a call must pause, or else its place in the queue, which begins at 1.
func (p *Pacer) arrive(payer, workspace Payer, changes bool) (_ Visit, pause time.Duration, place int) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	now := time.Now()
	visit := Visit{pacer: p, caller: p.accountOf(payer), isPreferred: workspace == Preferred}
	if visit.isPreferred {
		workspace = visit.caller.preferred
	}
	p.tenants.note(cmp.Or(workspace, payer), now)
	visit.caller.workspace, visit.hasCompany = nil, p.tenants.hasOtherThan(cmp.Or(workspace, payer), company)
	if !visit.caller.has(workspace, now) {
		return visit, 0, 0
	}
	shared := p.workspaceAccountOf(workspace)
	shared.callers.note(payer, now)
	if !shared.callers.hasOtherThan(payer, company) { // Its own account bounds it.
		return visit, 0, 0
	}
	visit.counted, visit.caller.workspace = shared, shared
	shared.begin(now)
	if !visit.hasCompany {
		return visit, 0, 0
	}
	if changes {
		shared.postpone(now, (callsPerChange-1)*callInterval())
	}
	if shared.queued > 0 || (shared.isFlooding(now) && shared.excess(now) > 0) {
		shared.queued++
		return visit, 0, shared.queued
	}
	return visit, shared.meter(now), 0
}

func (p *Pacer) workspaceAccountOf(workspace Payer) *workspaceAccount {
	found := p.workspaces[workspace]
	if found == nil {
		p.sweep()
		found = &workspaceAccount{id: workspace, queue: semaphore.NewWeighted(1)}
		p.workspaces[workspace] = found
	}
	return found
}

func (p *Pacer) queue(ctx context.Context, shared *workspaceAccount, place int) error {
	defer func() {
		p.mutex.Lock()
		defer p.mutex.Unlock()
		shared.queued--
	}()
	if place > longestQueue {
		return errBusyWorkspace
	}
	if err := acquire(ctx, shared.queue, 1, errBusyWorkspace); err != nil {
		return err
	}
	defer shared.queue.Release(1)
	p.mutex.Lock()
	pause := shared.meter(time.Now())
	p.mutex.Unlock()
	time.Sleep(pause)
	return nil
}

// spendIn counts expensive work against the rate of a workspace, which may be nil.
func (p *Pacer) spendIn(shared *workspaceAccount, now time.Time, work time.Duration) {
	if shared != nil && p.tenants.hasOtherThan(shared.id, company) {
		shared.postpone(now, work*coresPerWorkspace/time.Duration(cores()))
	}
}

// Linger holds back the refusal of a call that has found a queue full, such as its workspace's mailbox. Many logins
// that retry at once would otherwise keep the node busy with refusals, each within their own rate. Nobody else waits
// for it, so the caller need not be a member.
func (v Visit) Linger(ctx context.Context) {
	if !v.hasCompany {
		return
	}
	select {
	case <-time.After(refusalPause):
	case <-ctx.Done():
	}
}

// Leave ends a visit. It is told which workspace has served the caller as one of its own, or [Nobody].
func (v Visit) Leave(servedIn Payer) {
	isServed := v.caller != nil && servedIn != Nobody && servedIn != Preferred
	if !isServed && v.counted == nil {
		return
	}
	v.pacer.mutex.Lock()
	defer v.pacer.mutex.Unlock()
	if v.counted != nil {
		v.counted.calls--
	}
	if isServed {
		v.caller.add(servedIn, time.Now())
	}
	if isServed && v.isPreferred {
		v.caller.preferred = servedIn
	}
}
