// Package flows_test interrupts and repeats every step of every flow.
package flows_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/tests/rig"
)

// flow is a call whose effects spread by messages.
type flow struct {
	name string
	// steps is every message that the flow sends. A step is the commit that has sent one, or has taken it.
	steps []string
	// prepare sets the scene. It returns the call, and the check of the state in which the flow must end.
	prepare func(t *testing.T, n *rig.Node) (begin, check func())
}

// step is the nth message of a type.
type step struct {
	message string
	nth     int
}

var seed = flag.Int("seed", 1, "picks the steps at which each flow is interrupted")

// eachStep runs a test for one of the steps in the quick run, for a sixth in the full run, and for all in the long run.
func (f flow) eachStep(t *testing.T, test func(*testing.T, step)) {
	seen := map[string]int{}
	steps := rig.Map(f.steps, func(message string) step {
		seen[message]++
		return step{message, seen[message]}
	})
	count := (len(steps) + 5) / 6
	if rig.IsQuick() {
		count = 1
	}
	for _, target := range rig.Sample(steps, count, fmt.Sprint(*seed, t.Name(), f.name)) {
		t.Run(fmt.Sprintf("%s/%s-%d", f.name, target.message, target.nth), func(t *testing.T) {
			t.Parallel()
			test(t, target)
		})
	}
}

// postman carries one message at a time, and lets a test step in once it is armed.
type postman struct {
	mutex  sync.Mutex
	armed  bool
	seen   map[string]int
	handle func(at step, deliver func() error) error
}

func (p *postman) wrap(deliver actors.Deliver) actors.Deliver {
	return func(
		ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery,
	) (mark *record.InboxMark, err error) {
		one := &record.Delivery{Partition: delivery.Partition, Messages: delivery.Messages[:1]}
		p.mutex.Lock()
		defer p.mutex.Unlock()
		if !p.armed {
			return deliver(ctx, to, one)
		}
		message := string(one.Messages[0].Body.MessageName().Name())
		p.seen[message]++
		err = p.handle(step{message, p.seen[message]}, func() error {
			mark, err = deliver(ctx, to, one)
			return err
		})
		return mark, err
	}
}

// run sets a flow going, with every one of its messages passing through handle.
func (f flow) run(t *testing.T, handle func(step, func() error) error) (n *rig.Node, check func()) {
	post := &postman{seen: map[string]int{}, handle: handle}
	n = rig.Prepare(t)
	n.Config.Partitions, n.Tuning.WrapDelivery = 3, post.wrap
	begin, checkEnd := f.prepare(t, n.Start())
	n.Settle()
	post.mutex.Lock()
	post.armed = true
	post.mutex.Unlock()
	begin()
	return n, func() {
		checkEnd()
		n.Verify()
	}
}

func TestTheListedStepsAreAllThereAre(t *testing.T) {
	t.Parallel()
	for _, f := range flows {
		t.Run(f.name, func(t *testing.T) {
			t.Parallel()
			sent := make(chan string, 100)
			n, check := f.run(t, func(at step, deliver func() error) error {
				sent <- at.message
				return deliver()
			})
			n.Settle()
			var steps []string
			for len(sent) > 0 {
				steps = append(steps, <-sent)
			}
			rig.Equal(t, slices.Sorted(slices.Values(steps)), slices.Sorted(slices.Values(f.steps)))
			check()
		})
	}
}

func TestAFlowResumesAfterAStopAtAnyStep(t *testing.T) {
	t.Parallel()
	for _, f := range flows {
		for moment, taken := range map[string]bool{"sent": false, "taken": true} {
			t.Run(moment, func(t *testing.T) {
				t.Parallel()
				f.eachStep(t, func(t *testing.T, target step) {
					var reached atomic.Bool
					n, check := f.run(t, func(at step, deliver func() error) error {
						if !reached.Load() && at != target {
							return deliver()
						}
						if !reached.Load() && taken {
							if err := deliver(); err != nil {
								t.Error(err)
							}
						}
						reached.Store(true)
						return errors.New("the node is about to stop")
					})
					rig.Eventually(t, "the flow has reached the step", reached.Load)
					n.VerifyNow() // A flow that is under way is no problem.
					n.Tuning.WrapDelivery = nil
					n.Crash().Start()
					n.Settle()
					check()
				})
			})
		}
	}
}

func TestAMessageThatArrivesTwiceHasOneEffect(t *testing.T) {
	t.Parallel()
	for _, f := range flows {
		f.eachStep(t, func(t *testing.T, target step) {
			var repeats atomic.Int32
			n, check := f.run(t, func(at step, deliver func() error) error {
				if at != target {
					return deliver()
				}
				repeats.Add(1)
				return errors.Join(deliver(), deliver())
			})
			n.Settle()
			rig.Equal(t, repeats.Load(), 1)
			check()
		})
	}
}
