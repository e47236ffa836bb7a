package command_test

import (
	"encoding/json"
	"net/netip"
	"slices"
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

func TestANewFieldLeavesOldItemsAndOldBuildsWorking(t *testing.T) {
	type (
		older struct{ Rank int }
		newer struct {
			Rank, Points int
			Suit         suit
			Odds         map[uint64]int
		}
	)
	olds, news := command.Collection[older]("hands"), command.Collection[newer]("hands")
	raw := command.Collection[json.RawMessage]("hands")
	build := func(version uint32, hands command.Declared, commands ...command.Command) command.App {
		return command.App{Version: version, Kinds: []command.Kind{
			{Name: "Table", Collections: []command.Declared{hands}, Commands: commands},
		}}
	}
	deal := command.NewMigration("Deal", news, func(_ *command.Tx, _ string, hand *newer) error {
		hand.Suit = "hearts"
		return nil
	})
	app := commandtest.Start(t, build(1, olds))
	w := app.Workspace("Table")
	wantStored := func(want string) {
		w.Do(func(tx *command.Tx) {
			stored, _ := raw.Get(tx, "a")
			rig.Equal(t, rig.Data(t, string(stored)), rig.Data(t, want))
		})
	}
	app.Deploy(build(2, news, deal))
	w.Do(func(tx *command.Tx) {
		olds.Put(tx, "a", older{1})
		news.Update(tx, "a", newer{Rank: 2})
	})
	wantStored(`{"Rank": 2}`)
	commandtest.Migrate(w, deal)
	app.Deploy(build(1, olds))
	w.Do(func(tx *command.Tx) { olds.Update(tx, "a", older{3}) })
	wantStored(`{"Rank": 3, "Points": 0, "Suit": "hearts", "Odds": null}`)
}

func TestUpdateReplacesAFieldThatIsStoredInAnotherCase(t *testing.T) {
	commandtest.New(t, "default").Workspace("").Do(func(tx *command.Tx) {
		command.Collection[struct{ RANK, Other int }]("cards").Put(tx, "a", struct{ RANK, Other int }{1, 1})
		for _, rank := range []int{1, 2} {
			cards.Update(tx, "a", card{Rank: rank})
			stored, _ := command.Collection[map[string]int]("cards").Get(tx, "a")
			rig.Equal(t, stored, map[string]int{"rank": rank, "Other": 1})
		}
	})
}

func TestCommandsCanBeCompared(t *testing.T) {
	rig.Equal(t, slices.Index([]command.Command{write}, command.Command(write)), 0)
}
