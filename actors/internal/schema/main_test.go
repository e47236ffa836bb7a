package schema

import (
	"runtime/debug"
	"testing"
)

func TestMain(m *testing.M) {
	debug.SetGCPercent(1000) // The heap is tiny, and these tests make much garbage.
	m.Run()
}
