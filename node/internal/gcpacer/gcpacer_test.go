package gcpacer

import (
	"slices"
	"testing"
)

func TestMemoryIsFreedOnceALoadHasEndedAndThenSeldom(t *testing.T) {
	const live, busySeconds = 100 << 20, 20
	var history allocations
	var allocated uint64
	var freed []int
	for second := range 100 {
		if second < busySeconds {
			allocated += live / 4
		} else {
			allocated += live / 100
		}
		if isDue := history.note(live, allocated); isDue {
			freed = append(freed, second)
		}
	}
	if wanted := []int{24, 75}; !slices.Equal(freed, wanted) {
		t.Errorf("memory is freed in the seconds %v, and should be in %v", freed, wanted)
	}
}
