package commandtest_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/command/commandtest"
)

// A test moves the clock to see a timer run.
func Example() {
	t := new(testing.T) // A test has its own.

	type Reminder struct{ Text string }
	rung := command.Event[Reminder]("reminder-ring")
	ring := command.New("Ring", command.OnlySent(), func(tx *command.Tx, reminder Reminder) (command.None, error) {
		rung.Emit(tx, reminder)
		return command.None{}, nil
	})
	remind := command.New("Remind", command.NeedsLevel(32),
		func(tx *command.Tx, reminder Reminder) (command.None, error) {
			ring.Send(tx, tx.Workspace(), reminder, command.Timer("reminder", tx.Now().Add(time.Hour)))
			return command.None{}, nil
		})

	app := commandtest.New(t, "default", ring, remind)
	acme := app.Workspace("")
	commandtest.MustExecute(acme, remind, Reminder{"Tea"})
	fmt.Println(commandtest.Emitted(acme, rung))
	app.Advance(time.Hour)
	fmt.Println(commandtest.Emitted(acme, rung))
	// Output:
	// []
	// [{Tea}]
}
