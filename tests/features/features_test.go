// Package features_test runs the scenarios in this folder through the SDK. The sentences that they may use are
// in deeds_test.go (what someone does) and facts_test.go (what is so).
package features_test

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/cucumber/godog"

	"github.com/tenantry/tenantry/tests/rig"
)

// start returns a node that soon forgets an app. Otherwise it would spend most of its time following those of past
// scenarios.
func start(t *testing.T) *rig.Node {
	n := rig.Prepare(t)
	n.Tuning.AppIdleTimeout = 2 * time.Second
	return n.Start()
}

// Many scenarios wait for a cache to expire, so several lone nodes share them out.
func TestOneNode(t *testing.T) {
	t.Parallel()
	const shares = 5
	for share := range shares {
		t.Run(fmt.Sprint("share ", share), func(t *testing.T) {
			t.Parallel()
			n := start(t)
			run(t, n.Callers, n.Clock, shares, share)
		})
	}
}

func TestThreeNodes(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := start(t).Grow(3)
	run(t, nodes[1].Callers, nodes[1].Clock, rig.Size(10, 1), 0)
}

// run takes one of so many shares of the scenarios, one by one, since they share a clock. Each has an app of its own.
func run(t *testing.T, cluster rig.Callers, clock *rig.Clock, shares, share int) {
	count := 0
	status := godog.TestSuite{
		Options: &godog.Options{
			Format: "progress", Paths: []string{"."}, Strict: true, NoColors: true, Output: t.Output(),
		},
		ScenarioInitializer: func(scenario *godog.ScenarioContext) {
			count++
			w := newWorld(t.Context(), cluster, clock, fmt.Sprint("app", count))
			isTaken := count%shares == share
			scenario.Before(func(ctx context.Context, _ *godog.Scenario) (context.Context, error) {
				if !isTaken {
					return ctx, godog.ErrSkip
				}
				return ctx, w.declare("")
			})
			scenario.Step(`^(.+[^:])$`, w.step)
			scenario.Step(`^the app is declared as:$`,
				func(text *godog.DocString) error { return w.declare(text.Content) })
			scenario.Step(`^the answer shows:$`, w.answerShows)
		},
	}.Run()
	rig.Equal(t, status, 0)
	cluster.Verify()
}

func TestAFalseSentenceFails(t *testing.T) {
	n := rig.Start(t)
	w := newWorld(t.Context(), n.Callers, n.Clock, "app")
	rig.Check(t, errors.Join(w.declare(""), w.step("the logins ann and bob"), w.step("ann creates the workspace Acme")))
	for _, sentence := range []string{
		"bob reads Acme", "ann cannot read Acme: LEVEL_TOO_LOW", "bob cannot read Acme: LEVEL_TOO_LOW",
		"bob has level 16 in Acme",
		`bob cannot read Acme: WORKSPACE_NOT_FOUND saying "banana"`, "the members of Acme are: bob (root)",
		"ann juggles",
	} {
		if w.step(sentence) == nil {
			t.Errorf("%q holds", sentence)
		}
	}
}
