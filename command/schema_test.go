package command_test

import (
	"encoding/json"
	"net/netip"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/command/commandtest"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/tests/rig"
)

type suit string

func (suit) Values() []suit { return []suit{"hearts", "spades"} }

type (
	awkward struct {
		card
		ID      uint64  `json:"id,string"`
		Maybe   *uint64 `json:"maybe,string"`
		Bytes   []byte
		Counts  map[string]int
		Raw     json.RawMessage
		Number  json.Number
		Address netip.Addr
		At      time.Time
		Suit    suit
		Suits   []*suit
		Named   withNamed
		Pointed withPointer
		Skipped func() `json:"-"`
	}
	Inner     struct{ Text string }
	withNamed struct {
		Inner `json:"inner"`
	}
	withPointer struct{ *Inner }
	tree        struct{ Children []tree }
)

func TestTheSchemaOfAGoTypeTakesWhatItsValuesAreWrittenAs(t *testing.T) {
	things, trees := command.Collection[awkward]("things"), command.Collection[tree]("trees")
	store := command.New("Store", command.NeedsLevel(1),
		func(tx *command.Tx, data json.RawMessage) (command.None, error) {
			command.Collection[json.RawMessage]("things").Put(tx, "a", data)
			return command.None{}, nil
		})
	w := commandtest.Start(t, command.App{Kinds: []command.Kind{
		{Name: "Shelf", Collections: []command.Declared{things, trees}, Commands: []command.Command{store}},
	}}).Workspace("Shelf")
	full := awkward{
		ID: 1 << 60, Maybe: new(uint64(2)), Bytes: []byte("x"), Counts: map[string]int{"a": 1}, Raw: []byte(`[1]`),
		Number: "1.5", Address: netip.IPv6Loopback(), At: time.Now(), Suit: "hearts",
		Suits: []*suit{nil, new(suit("spades"))}, Pointed: withPointer{&Inner{"x"}},
	}
	w.Do(func(tx *command.Tx) {
		things.Put(tx, "empty", awkward{Suit: "spades"})
		things.Put(tx, "full", full)
		trees.Put(tx, "tree", tree{[]tree{{}}})
	})
	for field, wrong := range map[string]string{"id": `1`, "Suit": `"clubs"`, "rank": `"1"`, "Counts": `{"a": "b"}`} {
		var data map[string]json.RawMessage
		rig.Check(t, json.Unmarshal(rig.Call(json.Marshal(full)).OK(t), &data))
		data[field] = json.RawMessage(wrong)
		rig.Call(commandtest.Execute(w, store, rig.Call(json.Marshal(data)).OK(t))).
			Refused(t, reason.InvalidField, field)
	}
}
