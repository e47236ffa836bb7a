package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/tenantry/tenantry/command"
)

const holdTime = 15 * time.Minute

const taken command.Code = "table-taken"

const badDay command.Code = "bad-day"

// Seating is a table for one evening.
type Seating struct {
	Day   string `json:"day"`
	Table uint8  `json:"table"`
}

func (s Seating) key() string { return fmt.Sprintf("%s/%03d", s.Day, s.Table) }

// Booking asks for a seating.
type Booking struct {
	Seating
	Guest string `json:"guest"`
}

// Reservation is a booking that has got its table.
type Reservation struct {
	Booking
	// HeldUntil is zero once the reservation is firm.
	HeldUntil time.Time `json:"heldUntil,omitzero"`
}

var (
	reservations = command.Collection[Reservation]("reservations")
	reserved     = command.Event[Booking]("table-reservation")
	lapsed       = command.Event[Seating]("hold-lapse")
)

// A workspace runs one command at a time, so nobody can take the table between the check and the write.
var reserve = command.New("bistro.Reserve", command.Needs(bookTables),
	func(tx *command.Tx, booking Booking) (Reservation, error) {
		if err := checkAvailable(tx, booking); err != nil {
			return Reservation{}, err
		}
		reservation := Reservation{Booking: booking}
		reservations.Put(tx, booking.key(), reservation)
		reserved.Emit(tx, booking)
		tx.CancelTimer(booking.key())
		return reservation, nil
	})

var hold = command.New("bistro.Hold", command.Needs(bookTables),
	func(tx *command.Tx, booking Booking) (Reservation, error) {
		if err := checkAvailable(tx, booking); err != nil {
			return Reservation{}, err
		}
		held := Reservation{Booking: booking, HeldUntil: tx.Now().Add(holdTime)}
		reservations.Put(tx, booking.key(), held)
		lapse.Send(tx, tx.Workspace(), booking.Seating, command.Timer(booking.key(), held.HeldUntil))
		return held, nil
	})

var lapse = command.New("bistro.Lapse", command.OnlySent(),
	func(tx *command.Tx, seating Seating) (command.None, error) {
		// A timer that has fired on a node without this command can no longer be cancelled, and runs late.
		if held, _ := reservations.Get(tx, seating.key()); !held.HeldUntil.IsZero() && !held.HeldUntil.After(tx.Now()) {
			reservations.Delete(tx, seating.key())
			lapsed.Emit(tx, seating)
		}
		return command.None{}, nil
	})

var cancel = command.New("bistro.Cancel", command.Needs(bookTables),
	func(tx *command.Tx, seating Seating) (command.None, error) {
		if !reservations.Delete(tx, seating.key()) {
			return command.None{}, fmt.Errorf("table %d is not reserved on %s", seating.Table, seating.Day)
		}
		tx.CancelTimer(seating.key())
		return command.None{}, nil
	})

// Evening names a day, and Plan is who sits where on it.
type (
	Evening struct {
		Day string `json:"day"`
	}
	Plan struct {
		Reservations []Reservation `json:"reservations,omitempty"`
	}
)

var evening = command.New("bistro.Evening", command.Needs(bookTables),
	func(tx *command.Tx, which Evening) (plan Plan, _ error) {
		if _, err := time.Parse(time.DateOnly, which.Day); err != nil {
			return plan, badDay.Errorf("a day looks like 2099-03-25")
		}
		for _, reservation := range reservations.List(tx, which.Day+"/") {
			plan.Reservations = append(plan.Reservations, reservation)
		}
		return plan, nil
	}, command.ReadOnly())

// checkAvailable lets a guest have a table that is free, or that is held for them.
func checkAvailable(tx *command.Tx, booking Booking) error {
	if _, err := time.Parse(time.DateOnly, booking.Day); err != nil || booking.Table == 0 || booking.Guest == "" {
		return errors.New("a booking needs a day like 2099-03-25, a table and a guest")
	}
	if other, exists := reservations.Get(tx, booking.key()); exists &&
		(other.HeldUntil.IsZero() || other.Guest != booking.Guest) {
		return taken.Errorf("table %d is taken on %s", booking.Table, booking.Day)
	}
	return nil
}
