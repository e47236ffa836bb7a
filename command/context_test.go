package command_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/command/commandtest"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

type card struct {
	Rank  int    `json:"rank"`
	Owner string `json:"owner,omitempty"`
}

var cards = command.Collection[card]("cards")

// board is an app with one kind, which has some commands.
func board(commands ...command.Command) command.App {
	layout := command.Layout{
		Indexes: [][]string{{"rank"}}, Read: []*v1.Rule{{CallerIn: "owner"}, {Permission: "cards:see"}},
	}
	return command.App{
		Permissions: map[string]int32{"cards:see": 64},
		Kinds: []command.Kind{
			{Name: "Board", Collections: []command.Declared{cards.With(layout), notes}, Commands: commands},
			{Name: "Other"},
		},
	}
}

func keysOf[Data any](all func(func(string, Data) bool)) (keys []string) {
	for key := range all {
		keys = append(keys, key)
	}
	return keys
}

func fill(w *commandtest.Workspace, count int) {
	for from := 0; from < count; from += 500 {
		w.Do(func(tx *command.Tx) {
			for i := from; i < min(count, from+500); i++ {
				cards.Put(tx, fmt.Sprintf("%04d", i), card{Rank: count - i})
			}
		})
	}
}

func TestACommandListsFromAKeyInEitherDirection(t *testing.T) {
	w := commandtest.Start(t, board()).Workspace("Board")
	fill(w, 40)
	w.Do(func(tx *command.Tx) {
		rig.Equal(t, keysOf(cards.Scan(tx, command.Range{After: "0037"})), []string{"0038", "0039"})
		rig.Equal(t, keysOf(cards.Scan(tx, command.Range{After: "0002", Descending: true})), []string{"0001", "0000"})
		rig.Equal(t, keysOf(cards.Scan(tx, command.Range{Prefix: "001", After: "0018"})), []string{"0019"})
		rig.Equal(t, keysOf(cards.Scan(tx, command.Range{Prefix: "001", After: "0020"})), nil)
		backwards := keysOf(cards.Scan(tx, command.Range{Descending: true}))
		slices.Reverse(backwards)
		rig.Equal(t, backwards, keysOf(cards.List(tx, "")))
		rig.Equal(t, len(backwards), 40)
	})
}

func TestAQuerySeesTheRunsWritesAndYieldsNoItemTwice(t *testing.T) {
	w := commandtest.Start(t, board()).Workspace("Board")
	fill(w, 40)
	byRank := command.Query{Where: client.Where(client.AtLeast("rank", 3)), OrderBy: []string{"rank"}}
	w.Do(func(tx *command.Tx) {
		cards.Put(tx, "new", card{Rank: 100})
		var ranks []int
		for key, each := range cards.Query(tx, byRank) {
			ranks = append(ranks, each.Rank)
			cards.Update(tx, key, card{Rank: each.Rank + 1000})
			if each.Rank == 3 {
				cards.Delete(tx, "0036")                // Rank 4.
				cards.Update(tx, "0035", card{Rank: 0}) // Rank 5.
			}
		}
		rig.Equal(t, ranks[:3], []int{3, 6, 7})
		rig.Equal(t, ranks[len(ranks)-2:], []int{40, 100})
		rig.Equal(t, len(ranks), 37)
		rig.Equal(t, cards.Count(tx, byRank), 37)
	})
}

func TestAQueryIsRefusedAsAClientsIsAndCannotReadWithoutEnd(t *testing.T) {
	find := command.New("Find", command.NeedsLevel(1), func(tx *command.Tx, query command.Query) (command.None, error) {
		for {
			keysOf(cards.Query(tx, query))
		}
	})
	w := commandtest.Start(t, board(find)).Workspace("Board")
	fill(w, 40)
	rig.Call(commandtest.Execute(w, find, command.Query{OrderBy: []string{"owner"}})).Refused(t, reason.IndexNeeded)
	rig.Call(commandtest.Execute(w, find, command.Query{OrderBy: []string{"rank"}})).Refused(t, reason.TooLarge)
}

func TestUpdateKeepsWhatItsTypeDoesNotKnow(t *testing.T) {
	type (
		line  struct{ Text string }
		older struct {
			Title string          `json:",omitempty"`
			First *line           `json:",omitempty"`
			Lines []line          `json:",omitempty"`
			Tags  map[string]bool `json:",omitempty"`
		}
	)
	const stored = `{"Title": "t", "Due": 1, "First": {"Text": "f", "By": 2}, "Tags": {"a": true, "b": true},
		"Lines": [{"Text": "x", "By": 3}, {"Text": "y", "By": 4}]}`
	const others = `"Due": 1, "First": {"Text": "f", "By": 2}, "Tags": {"a": true, "b": true}`
	for name, each := range map[string]struct {
		change func(*older)
		want   string
	}{
		"nothing": {func(*older) {}, stored},
		"known fields go, at any depth": {
			func(o *older) { *o = older{First: &line{"g"}, Tags: map[string]bool{"b": true}} },
			`{"Due": 1, "First": {"Text": "g", "By": 2}, "Tags": {"b": true}}`},
		"a list grows at its head": {func(o *older) { o.Title, o.Lines = "", append([]line{{"w"}}, o.Lines...) },
			`{` + others + `, "Lines": [{"Text": "w"}, {"Text": "x", "By": 3}, {"Text": "y", "By": 4}]}`},
		"a list shrinks": {func(o *older) { o.Title, o.Lines = "", o.Lines[1:] },
			`{` + others + `, "Lines": [{"Text": "y", "By": 4}]}`},
		"an element changes": {func(o *older) { o.Title, o.Lines[1].Text = "", "z" },
			`{` + others + `, "Lines": [{"Text": "x", "By": 3}, {"Text": "z", "By": 4}]}`},
		"an element moves, and a new one takes its place": {
			func(o *older) { o.Title, o.Lines = "", []line{{"y"}, {"z"}} },
			`{` + others + `, "Lines": [{"Text": "y", "By": 4}, {"Text": "z"}]}`},
	} {
		t.Run(name, func(t *testing.T) {
			raw, typed := command.Collection[json.RawMessage]("pages"), command.Collection[older]("pages")
			commandtest.New(t, "default").Workspace("").Do(func(tx *command.Tx) {
				raw.Put(tx, "a", json.RawMessage(stored))
				page, _ := typed.Get(tx, "a")
				each.change(&page)
				rig.Equal(t, typed.Update(tx, "a", page), name != "nothing")
				got, _ := raw.Get(tx, "a")
				rig.Equal(t, rig.Data(t, string(got)), rig.Data(t, each.want))
			})
		})
	}
}

func TestACommandKnowsItsWorkspaceAndItsCaller(t *testing.T) {
	type view struct {
		Kind, Motto string
		Level       int32
		MaySee      bool
		Groups      []string
		Members     int
	}
	views := command.Event[view]("view")
	look := command.New("Look", command.NeedsLevel(16), func(tx *command.Tx, _ command.None) (view, error) {
		seen := view{
			Kind: tx.Kind(), Motto: command.Document[view](tx).Motto, Level: tx.Level(), MaySee: tx.Holds("cards:see"),
			Groups: tx.Member(tx.Caller().ProfileID).GetGroups(), Members: len(slices.Collect(tx.Members())),
		}
		views.Emit(tx, seen)
		return seen, nil
	})
	app := commandtest.Start(t, board(look))
	w := app.Workspace("Board")
	commandtest.SetDocument(w, view{Motto: "Onward"})
	ann, bob, cy := w.AddMember("ann", 64), w.AddMember("bob", 16), w.AddMember("cy", 16)
	for i := range 20 {
		w.AddMember(fmt.Sprint("extra", i), 16)
	}
	w.AddGroup("Seers", []string{"cards:see"}, cy)
	lookAs := func(member command.Caller) view { return commandtest.MustExecute(w.As(member), look, command.None{}) }
	rig.Equal(t, lookAs(ann), view{"Board", "Onward", 64, true, nil, 24})
	rig.Equal(t, lookAs(bob), view{"Board", "Onward", 16, false, nil, 24})
	rig.Equal(t, lookAs(cy), view{"Board", "Onward", 16, true, []string{"Seers"}, 24})

	w.As(ann).Do(func(tx *command.Tx) { look.Send(tx, tx.Workspace(), command.None{}) })
	rig.Equal(t, commandtest.Emitted(w, views)[3], view{"Board", "Onward", 0, false, nil, 24})
	rig.Call(commandtest.Execute(app.Workspace("Other"), look, command.None{})).Refused(t, reason.CommandNotFound)
}

func TestTheTestKitChecksLevelsRulesAndSchemas(t *testing.T) {
	see := command.New("See", command.Needs("cards:see"),
		func(*command.Tx, command.None) (command.None, error) { return command.None{}, nil })
	spoil := command.New("Spoil", command.OnlySystem(), func(tx *command.Tx, _ command.None) (command.None, error) {
		command.Collection[note]("cards").Put(tx, "a", note{})
		return command.None{}, nil
	})
	w := commandtest.Start(t, board(see, spoil)).Workspace("Board")
	ann, bob := w.AddMember("ann", 127), w.AddMember("bob", 16)
	own := card{Rank: 1, Owner: fmt.Sprint(bob.ProfileID)}
	w.Do(func(tx *command.Tx) {
		cards.Put(tx, "own", own)
		cards.Put(tx, "other", card{Rank: 2})
	})
	rig.Equal(t, rig.Call(commandtest.Query(w.As(bob), cards, command.Query{})).OK(t), []card{own})
	rig.Call(commandtest.Execute(w.As(bob), see, command.None{})).Refused(t, reason.PermissionMissing)
	rig.Call(commandtest.Execute(w.As(ann), spoil, command.None{})).Refused(t, reason.SystemOnly)
	rig.Call(commandtest.Execute(w, spoil, command.None{})).Refused(t, reason.InvalidField, "rank")
}

func TestARefusalCarriesItsCode(t *testing.T) {
	const taken command.Code = "card.taken"
	for name, each := range map[string]struct {
		returned error
		want     reason.Error
	}{
		"plain":    {errors.New("no"), reason.Error{Message: "no"}},
		"coded":    {taken.Errorf("it is %s's", "ann"), reason.Error{Message: "it is ann's", CommandCode: taken}},
		"wrapped":  {fmt.Errorf("a: %w", taken.Errorf("b")), reason.Error{Message: "a: b", CommandCode: taken}},
		"the code": {taken, reason.Error{Message: "card.taken", CommandCode: taken}},
	} {
		t.Run(name, func(t *testing.T) {
			refuse := command.New("Refuse", command.NeedsLevel(1),
				func(*command.Tx, command.None) (command.None, error) { return command.None{}, each.returned })
			_, err := commandtest.Execute(commandtest.New(t, "default", refuse).Workspace(""), refuse, command.None{})
			each.want.Reason = reason.CommandRefused
			got, _ := errors.AsType[*reason.Error](err)
			rig.Equal(t, *got, each.want)
			rig.Equal(t, errors.Is(err, taken), name != "plain")
		})
	}
}

func TestAFaultInTheApplicationIsInternalAndNamesNoItem(t *testing.T) {
	try := command.New("Try", command.NeedsLevel(1), func(tx *command.Tx, n note) (command.None, error) {
		command.Collection[struct{ Text int }]("notes").Get(tx, n.Text)
		return command.None{}, command.Code("two\r\nlines").Errorf("no")
	})
	w := commandtest.New(t, "default", try).Workspace("")
	w.Do(func(tx *command.Tx) { notes.Put(tx, "secret", note{"text"}) })
	for _, key := range []string{"secret", "missing"} {
		_, err := commandtest.Execute(w, try, note{key})
		rig.ErrorIs(t, err, reason.Internal)
		rig.Lacks(t, err.Error(), "secret", "lines")
	}
}

func TestAMigrationPassesEveryItemAndStoresOnlyChanges(t *testing.T) {
	own := command.NewMigration("Own", cards, func(_ *command.Tx, _ string, each *card) error {
		if each.Rank%2 == 0 {
			each.Owner = strings.Repeat("x", 1+each.Rank/900*20_000) // The first are large.
		}
		return nil
	})
	w := commandtest.Start(t, board(own)).Workspace("Board")
	fill(w, 1000)
	rig.Equal(t, commandtest.Migrate(w, own), 500)
	rig.Equal(t, commandtest.Migrate(w, own), 0)
}
