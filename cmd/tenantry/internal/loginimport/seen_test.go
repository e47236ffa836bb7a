package loginimport

import (
	"strconv"
	"testing"

	"github.com/tenantry/tenantry/tests/assert"
)

func TestEachLoginIsRememberedBeyondTheFirstTable(t *testing.T) {
	const count = 3 * firstBuckets * bucketSize / slotSize
	logins := assert.Call(newSeen()).OK(t)
	defer logins.close()
	for row := 1; row <= 2*count; row++ {
		if earlier, err := logins.add(strconv.Itoa(row%count), row); earlier != max(0, row-count) || err != nil {
			t.Fatalf("row %d: got %d and %v", row, earlier, err)
		}
	}
}
