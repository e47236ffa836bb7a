package faults_test

import (
	"context"
	"encoding/json"
	"fmt"
	mathrand "math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/faults/bank"
	"github.com/tenantry/tenantry/tests/rig"
)

const longestDelay = 800 * time.Millisecond

// transfers is callers who move credit between a few workspaces. They let the SDK retry and fail over.
type transfers struct {
	*fleet
	owner        *rig.User
	accounts     []uint64
	serial       atomic.Int64
	stop         func()
	hasReactions bool

	mutex        sync.Mutex
	acknowledged []string
}

func startTransfers(f *fleet, owner *rig.User, seed uint64) *transfers {
	c := &transfers{fleet: f, owner: owner}
	kind := &v1.Kind{Name: "Account"}
	c.hasReactions = f.Status().Format >= uint32(record.Format3)
	if c.hasReactions {
		kind.Reactions = []*v1.Reaction{{Event: string(bank.Start), Command: bank.Reviewer.Name()}}
	}
	rig.Call(f.System.PutApp(f.t.Context(),
		&v1.PutAppRequest{App: &v1.App{Name: record.DefaultApp, Kinds: []*v1.Kind{kind}}})).OK(f.t)
	for i := range 5 {
		create := &v1.CreateWorkspaceRequest{Name: fmt.Sprint("Account ", i), Kind: kind.Name, Wait: true}
		created := rig.Call(owner.CreateWorkspace(f.t.Context(), create)).OK(f.t)
		c.accounts = append(c.accounts, created.Child.WorkspaceId)
	}
	ctx, cancel := context.WithCancel(f.t.Context())
	var calling sync.WaitGroup
	for worker := range uint64(3) {
		calling.Go(func() {
			random := mathrand.New(mathrand.NewPCG(seed, 200+worker))
			for pace := time.Tick(50 * time.Millisecond); ctx.Err() == nil; <-pace {
				c.payAtRandom(random)
			}
		})
	}
	c.stop = func() {
		cancel()
		calling.Wait()
	}
	f.t.Cleanup(c.stop)
	return c
}

func (c *transfers) payAtRandom(random *mathrand.Rand) {
	from, to := c.accounts[random.IntN(len(c.accounts))], c.accounts[random.IntN(len(c.accounts))]
	transfer := bank.Transfer{To: to, Amount: 1 + random.IntN(1000), IsUnwanted: random.IntN(4) == 0}
	if random.IntN(2) == 0 {
		transfer.Delay = 1 + time.Duration(random.Int64N(int64(longestDelay)))
	}
	// A call that fails may have had its effect or not, and the events will tell.
	if c.pay(from, &transfer) == nil && transfer.Delay > 0 && random.IntN(4) == 0 {
		_ = c.execute(from, bank.Cancel.Name(), transfer)
	}
}

func (c *transfers) pay(from uint64, transfer *bank.Transfer) error {
	transfer.ID = fmt.Sprint("transfer ", c.serial.Add(1))
	err := c.execute(from, bank.Pay.Name(), *transfer)
	if err == nil {
		c.mutex.Lock()
		defer c.mutex.Unlock()
		c.acknowledged = append(c.acknowledged, transfer.ID)
	}
	return err
}

func (c *transfers) execute(account uint64, name string, transfer bank.Transfer) error {
	_, err := c.owner.Execute(c.t.Context(),
		&v1.ExecuteRequest{WorkspaceId: account, Command: name, Args: rig.Args(c.t, transfer)})
	return err
}

// finish reads the accounts once no transfer is under way. The callers must have been stopped.
func (c *transfers) finish() books {
	// A cancelled timer still causes a commit when it would have been due. None can after these, so replicas can be
	// compared.
	for _, account := range c.accounts {
		rig.Check(c.t, c.pay(account, &bank.Transfer{To: account, Amount: 1, Delay: longestDelay}))
	}
	for _, account := range c.accounts {
		rig.Eventually(c.t, "no timer, reaction or task waits", func() bool {
			inside := c.Inspect(account)
			return len(inside.Timers) == 0 && inside.ParkedCommands+inside.PendingReactions+inside.PendingTasks == 0
		})
	}
	c.Settle()
	read := books{acknowledged: c.acknowledged}
	if c.hasReactions {
		read.reviews = []entry{}
	}
	for _, account := range c.accounts {
		balance := rig.Call(c.owner.Execute(c.t.Context(), &v1.ExecuteRequest{
			WorkspaceId: account, Command: bank.Balance.Name(),
		})).OK(c.t)
		read.total += int(balance.Result.Fields["Balance"].GetNumberValue())
		for _, event := range rig.All(c.t,
			c.owner.Events(c.t.Context(), &v1.ListEventsRequest{WorkspaceId: account, PageSize: 1000})) {
			if strings.HasPrefix(event.Type, "transfer-") {
				next := entry{
					kind: command.Event[bank.Transfer](event.Type), account: account, at: event.OccurredAt.AsTime(),
				}
				rig.Check(c.t, json.Unmarshal(rig.Call(event.Data.MarshalJSON()).OK(c.t), &next.Transfer))
				switch next.kind {
				case bank.Review:
					read.reviews = append(read.reviews, next)
				case bank.Notice:
					read.notices = append(read.notices, next)
				default:
					read.entries = append(read.entries, next)
				}
			}
		}
	}
	return read
}
