package share

import (
	"net/netip"
	"slices"
	"testing"
)

func takeAll(p *Pool, payer Payer) (taken int) {
	for p.Take(1, payer) {
		taken++
	}
	return taken
}

func TestEachGreedyPayerGetsHalfOfWhatIsLeft(t *testing.T) {
	p := Pool{Limit: 64}
	got := []int{takeAll(&p, 1), takeAll(&p, 2), takeAll(&p, 3), takeAll(&p, 1), takeAll(&p, Nobody)}
	if want := []int{32, 16, 8, 0, 8}; !slices.Equal(got, want) {
		t.Fatalf("they have taken %v, want %v", got, want)
	}
}

func TestLoginsShareTheirWorkspacesShare(t *testing.T) {
	const workspace = 9
	p := Pool{Limit: 64}
	p.Add(31, 1, workspace)
	if !p.HasRoom(2, workspace) {
		t.Fatal("one member keeps another out")
	}
	p.Add(1, 2, workspace)
	if p.HasRoom(2, workspace) || !p.HasRoom(2, 10) {
		t.Fatal("the workspace has not had its share")
	}
	p.Add(-1, 2, workspace)
	p.Add(-31, 1, workspace)
	if p.Total() != 0 || len(p.held) != 0 {
		t.Fatalf("after giving back, %d is taken by %v", p.Total(), p.held)
	}
}

func TestAnOverfullPoolHasRoomForWhoeverHoldsNothing(t *testing.T) {
	p := Pool{Limit: 2000}
	p.Add(3000, 1)
	if p.HasRoom(1, Nobody) || !p.HasRoom(2, Nobody) {
		t.Fatal("the wrong payer is refused")
	}
	p.Add(1000, Nobody)
	if p.HasRoom(2, Nobody) {
		t.Fatal("twice the limit is no bound")
	}
}

func TestWhichAddressesAreOnePayer(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"192.0.2.1", "192.0.2.2"}:         false,
		{"192.0.2.1", "::ffff:192.0.2.1"}:  true,
		{"2001:db8::1", "2001:db8::ff:2"}:  true,
		{"2001:db8::1", "2001:db8:0:1::1"}: false,
	} {
		if got := Address(netip.MustParseAddr(pair[0])) == Address(netip.MustParseAddr(pair[1])); got != want {
			t.Errorf("%v: got %t", pair, got)
		}
	}
}
