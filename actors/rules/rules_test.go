package rules

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func TestMain(m *testing.M) {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
	m.Run()
}

func TestFoldGivesOneSpellingToEveryCaseOfEveryLetter(t *testing.T) {
	for r := rune(0); r <= unicode.MaxRune; r++ {
		if other := unicode.SimpleFold(r); other != r {
			folded := Fold(string(r))
			if Fold(string(other)) != folded || Fold(folded) != folded {
				t.Errorf("%U and %U fold to %q and %q", r, other, folded, Fold(string(other)))
			}
		}
	}
}

func TestTextKeysSortAsTheirTextAndStayApart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		text := rapid.StringOfN(rapid.RuneFrom([]rune("\x00\x01aÿ")), 0, 4, -1)
		a, b := text.Draw(t, "a"), text.Draw(t, "b")
		if cmp.Compare(Text(a), Text(b)) != cmp.Compare(a, b) ||
			(a != b && strings.HasPrefix(string(Text(a)), string(Text(b)))) {
			t.Fatalf("%q and %q have the keys %q and %q", a, b, Text(a), Text(b))
		}
	})
}

func TestLayersReadAsOneMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		keys := rapid.Map(rapid.StringMatching(`[ab]{1,3}`), func(text string) Key { return Key(text) })
		model := map[Key]byte{}
		var top State
		for depth := range byte(3) {
			layer := &Layer{Below: top}
			for key, deleted := range rapid.MapOf(keys, rapid.Bool()).Draw(t, "changes") {
				layer.Set(key, Change{Value: []byte{depth}, Delete: deleted})
				model[key] = depth
				if deleted {
					delete(model, key)
				}
			}
			top = layer
		}
		span := Span{
			Prefix: keys.Draw(t, "prefix")[1:], From: keys.Draw(t, "from")[1:], To: keys.Draw(t, "to")[1:],
			IsDescending: rapid.Bool().Draw(t, "descending"),
		}
		limit, sorted := rapid.IntRange(1, 9).Draw(t, "limit"), slices.Sorted(maps.Keys(model))
		if span.IsDescending {
			slices.Reverse(sorted)
		}
		var got, want []string
		for _, key := range sorted {
			isBetween := key >= span.From && (span.To == "" || key < span.To)
			if isBetween && strings.HasPrefix(string(key), string(span.Prefix)) && len(want) < limit {
				want = append(want, fmt.Sprint(key, model[key]))
			}
		}
		err := top.Scan(span, func(key Key, value []byte) bool {
			got = append(got, fmt.Sprint(key, value[0]))
			return len(got) < limit
		})
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("got %q and %v, want %q", got, err, want)
		}
	})
}

// These values are in every data directory.
func TestTheLayoutNeverChanges(t *testing.T) {
	const ten = Layout(10)
	got := []WorkspaceID{ten.IssuedID(3, 7), ten.RegistryOf(1000073), ten.RegistryOf(1000080),
		ten.RegistryForApp("default"),
		ten.RegistryForLogin("default", "ann@example.com"), ten.RegistryForChild(1000073, 2)}
	if want := []WorkspaceID{1000073, 3, 10, 2, 4, 1}; !slices.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func FuzzPageToken(f *testing.F) {
	f.Add(PageToken(record.NewestFormat, &v1.ListItemsRequest{}, Number(uint64(7))))
	f.Add("AAAA")
	f.Fuzz(func(t *testing.T, token string) {
		request := &v1.ListItemsRequest{PageToken: token}
		after, err := PageStart(request)
		if err != nil {
			if !errors.Is(err, reason.InvalidField) {
				t.Error(err)
			}
			return
		}
		if again, _ := PageStart(&v1.ListItemsRequest{
			PageToken: PageToken(record.NewestFormat, request, after),
		}); again != after {
			t.Errorf("%q comes back as %q", after, again)
		}
	})
}
