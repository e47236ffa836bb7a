package idempotency

import "testing"

func TestOnlyAUUIDOfVersion7HasATime(t *testing.T) {
	for key, want := range map[string]uint64{
		"017f22e2-79b0-7cc3-98c4-dc0c0c07398f": 1645557742000,
		"017F22E2-79B0-7CC3-98C4-DC0C0C07398F": 1645557742000,
		"017f22e2-79b0-4cc3-98c4-dc0c0c07398f": 0,
		"017f22e2-79b0-7cc3-98c4-dc0c0c07398x": 0,
		"order-7":                              0,
	} {
		if got := TimeIn(key); got != want {
			t.Errorf("%s has the time %d, want %d", key, got, want)
		}
	}
}
