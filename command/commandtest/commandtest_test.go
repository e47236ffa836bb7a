package commandtest_test

import (
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/command/commandtest"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

type stamp struct {
	At     time.Time
	Caller command.Caller
	Sender uint64
}

var (
	stamped = command.Event[stamp]("stamp")
	mark    = command.New("Mark", command.OnlySent(), func(tx *command.Tx, _ command.None) (command.None, error) {
		stamped.Emit(tx, stamp{tx.Now(), tx.Caller(), tx.Sender()})
		return command.None{}, nil
	}, command.InApp("shop"))
)

func TestEachTimerRunsAtItsTimeForWhoeverSetIt(t *testing.T) {
	app := commandtest.New(t, "shop", mark)
	from, to, start := app.Workspace(""), app.Workspace(""), app.Now()
	from.Caller = command.Caller{Name: "ann", ProfileID: 7}
	from.Do(func(tx *command.Tx) {
		for _, delay := range []time.Duration{3 * time.Hour, time.Hour, 2 * time.Hour} {
			mark.Send(tx, to.ID, command.None{}, command.Timer(delay.String(), start.Add(delay)))
		}
	})
	app.Advance(150 * time.Minute)
	rig.Equal(t, commandtest.Emitted(to, stamped),
		[]stamp{{start.Add(time.Hour), from.Caller, from.ID}, {start.Add(2 * time.Hour), from.Caller, from.ID}})
	rig.Equal(t, app.Now(), start.Add(150*time.Minute))
}

func TestCallsAreRefusedAsANodeWould(t *testing.T) {
	type number struct{ N int64 }
	echo := command.New("Echo", command.NeedsLevel(1), func(_ *command.Tx, n number) (number, error) { return n, nil },
		command.InApp("shop"))
	shop := commandtest.New(t, "shop", mark, echo).Workspace("")
	rig.Call(commandtest.Execute(shop, mark, command.None{})).Refused(t, reason.CommandNotFound)
	rig.Call(commandtest.Execute(shop, echo, number{1<<53 + 1})).Refused(t, reason.InvalidField)
	rig.Equal(t, commandtest.MustExecute(shop, echo, number{1<<53 - 1}), number{1<<53 - 1})
}

func TestAGranteeHasItsLevelAndIsNoMember(t *testing.T) {
	type access struct {
		Level    int32
		IsMember bool
	}
	ask := command.New("Ask", command.NeedsLevel(8), func(tx *command.Tx, _ command.None) (access, error) {
		return access{tx.Level(), tx.Member(tx.Caller().ProfileID) != nil}, nil
	})
	shop := commandtest.New(t, "default", ask).Workspace("")
	rig.Equal(t, commandtest.MustExecute(shop.As(shop.Grant("ann", 8)), ask, command.None{}), access{8, false})
	rig.Equal(t, commandtest.MustExecute(shop.As(shop.AddMember("bob", 8)), ask, command.None{}), access{16, true})
}
