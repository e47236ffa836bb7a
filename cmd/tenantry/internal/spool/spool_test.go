package spool

import (
	"fmt"
	"testing"
)

func TestLinesComeBackInOrderFromTheFileAndFromMemory(t *testing.T) {
	var lines Lines
	defer lines.Close()
	const count = 10_000
	for i := range count {
		if err := lines.Add(fmt.Sprintf("%1000d", i)); err != nil {
			t.Fatal(err)
		}
	}
	if held := lines.recent.Len(); held >= memoryBytes {
		t.Errorf("%d bytes are in memory", held)
	}
	next := 0
	err := lines.Each(func(line string) error {
		if line != fmt.Sprintf("%1000d", next) {
			return fmt.Errorf("line %d is %q", next, line)
		}
		next++
		return nil
	})
	if err != nil || next != count {
		t.Errorf("after %d lines: %v", next, err)
	}
}
