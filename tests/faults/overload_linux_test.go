package faults_test

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	floodTime = 15 * time.Second
	// The kernel refuses the node more than this, and Go is told to stay below the other.
	memoryCap  = 1 << 30
	memoryGoal = "600MiB"
	// The flood holds this many calls open at most, which is more than the node lets in.
	floodCallers = 3000
)

// tally counts outcomes, and how long each took.
type tally struct {
	mutex sync.Mutex
	waits map[string][]time.Duration
}

func (c *tally) time(call func() error) {
	start, outcome := time.Now(), "OK"
	if err := call(); err != nil {
		outcome = cmp.Or(string(reason.Of(err)), err.Error())
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.waits[outcome] = append(c.waits[outcome], time.Since(start))
}

func newTally() *tally { return &tally{waits: map[string][]time.Duration{}} }

func (c *tally) report(t *testing.T, what string, took time.Duration, allowed ...string) {
	for outcome, waits := range c.waits {
		slices.Sort(waits)
		t.Logf("%s: %s %.0f/s, median %s, p99 %s", what, outcome, float64(len(waits))/took.Seconds(),
			waits[len(waits)/2].Round(100*time.Microsecond), waits[len(waits)*99/100].Round(100*time.Microsecond))
		if !slices.Contains(allowed, outcome) {
			t.Errorf("%s: %d calls have ended with %s", what, len(waits), outcome)
		}
	}
}

// capacity returns how many calls a second succeed when 32 callers each wait for their answer.
func capacity(t *testing.T, call func(int) error) float64 {
	var count atomic.Int64
	start := time.Now()
	rig.Check(t, errors.Join(rig.Together(32, func(int) (err error) {
		for err == nil && time.Since(start) < 3*time.Second {
			err = call(int(count.Add(1)))
		}
		return err
	})...))
	return float64(count.Load()) / time.Since(start).Seconds()
}

// flood calls at a rate, whatever comes back, as far as its callers and this machine can.
func flood(rate float64, call func(int) error, outcomes *tally) {
	var next atomic.Int64
	start := time.Now()
	rig.Together(floodCallers, func(int) error {
		for time.Since(start) < floodTime {
			n := next.Add(1)
			due := time.Duration(float64(n) / rate * float64(time.Second))
			if due > floodTime {
				break
			}
			time.Sleep(time.Until(start.Add(due)))
			outcomes.time(func() error { return call(int(-n)) })
		}
		return nil
	})
}

func TestAFloodOfTenTimesTheCapacityStallsNobodyElse(t *testing.T) {
	rig.Long(t)
	t.Setenv("GOMEMLIMIT", memoryGoal)
	for _, kind := range []string{"sign-ins", "creations in one workspace"} {
		t.Run(kind, func(t *testing.T) {
			process := rig.NewProcess(t).Start()
			rig.Check(t, unix.Prlimit(process.PID(), unix.RLIMIT_DATA, &unix.Rlimit{Cur: memoryCap, Max: memoryCap}, nil))
			cluster := process.Connect()
			ann, bob := cluster.User("ann"), cluster.User("bob")
			web := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: floodCallers}}
			defer web.CloseIdleConnections()
			direct := rig.Call(client.New(client.Config{Servers: []string{process.API}, Token: ann.Bearer, Patience: -1, HTTPClient: web})).OK(t)
			call := func(i int) error {
				if kind != "sign-ins" {
					_, err := direct.CreateWorkspace(t.Context(), &v1.CreateWorkspaceRequest{Name: fmt.Sprint(i), Wait: true})
					return err
				}
				if _, err := direct.SignIn(t.Context(), &v1.SignInRequest{Login: fmt.Sprint(i), Password: "wrong"}); !errors.Is(err, reason.CredentialsInvalid) {
					return err
				}
				return nil
			}
			rate, flooded, bystander := capacity(t, call), newTally(), newTally()
			t.Logf("capacity %.0f/s", rate)
			var over atomic.Bool
			start, peak := time.Now(), 0
			rig.Together(2, func(role int) error {
				if role == 0 {
					flood(10*rate, call, flooded)
					over.Store(true)
				}
				other := rig.Call(client.New(client.Config{Servers: []string{process.API}, Token: bob.Bearer, Patience: -1})).OK(t)
				for pace := time.Tick(20 * time.Millisecond); !over.Load(); <-pace {
					bystander.time(func() error {
						_, err := other.CreateItem(t.Context(), &v1.CreateItemRequest{WorkspaceId: bob.Profile, Name: "Meanwhile"})
						return err
					})
					peak = max(peak, process.AnonymousMemory())
				}
				return nil
			})
			// A creation that was let in can outlast its caller's one attempt, and is then in doubt.
			flooded.report(t, "flood", time.Since(start), "OK", string(reason.Overloaded), string(reason.PartitionUnavailable))
			bystander.report(t, "another workspace", time.Since(start), "OK")
			t.Logf("at most %d MiB of memory", peak>>20)
			rig.Equal(t, len(flooded.waits[string(reason.Overloaded)]) > 0, true)
			cluster.Settle()
		})
	}
}
