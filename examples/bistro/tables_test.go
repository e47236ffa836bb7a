package main

import (
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command/commandtest"
	"github.com/tenantry/tenantry/messages/reason"
)

var (
	window = Seating{Day: "2099-03-25", Table: 4}
	ada    = Booking{window, "Ada"}
	bob    = Booking{window, "Bob"}
)

func wantRefusal(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, reason.CommandRefused) {
		t.Fatalf("got %v, want COMMAND_REFUSED", err)
	}
}

func wantGuests(t *testing.T, in *commandtest.Workspace, want ...string) {
	t.Helper()
	var got []string
	for _, reservation := range commandtest.MustExecute(in, evening, Evening{window.Day}).Reservations {
		got = append(got, reservation.Guest)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("the guests are %q, want %q", got, want)
	}
}

func TestATableCannotBeBookedTwice(t *testing.T) {
	luigi := commandtest.Start(t, bistro).Workspace(restaurant)
	commandtest.MustExecute(luigi, reserve, ada)
	_, err := commandtest.Execute(luigi, reserve, bob)
	wantRefusal(t, err)
	_, err = commandtest.Execute(luigi, hold, ada)
	wantRefusal(t, err)
	_, err = commandtest.Execute(luigi, reserve, Booking{Seating{"2099-3-25", 4}, "Bob"})
	wantRefusal(t, err)
	wantGuests(t, luigi, "Ada")

	commandtest.MustExecute(luigi, cancel, window)
	commandtest.MustExecute(luigi, reserve, bob)
	wantGuests(t, luigi, "Bob")
}

func TestAHoldLapses(t *testing.T) {
	app := commandtest.Start(t, bistro)
	luigi := app.Workspace(restaurant)
	commandtest.MustExecute(luigi, hold, ada)
	app.Advance(holdTime - time.Second)
	_, err := commandtest.Execute(luigi, reserve, bob)
	wantRefusal(t, err)

	app.Advance(time.Second)
	wantGuests(t, luigi)
	if got := commandtest.Emitted(luigi, lapsed); !slices.Equal(got, []Seating{window}) {
		t.Errorf("the holds on %v have lapsed", got)
	}
}

func TestAHoldThatIsMadeFirmStays(t *testing.T) {
	app := commandtest.Start(t, bistro)
	luigi := app.Workspace(restaurant)
	commandtest.MustExecute(luigi, hold, ada)
	commandtest.MustExecute(luigi, reserve, ada)
	app.Advance(2 * holdTime)
	wantGuests(t, luigi, "Ada")
}
