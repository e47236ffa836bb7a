// Package progress shows how far a long transfer has come.
package progress

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/term"
)

// Counter counts the bytes that pass, and shows them if there is a terminal to look at.
type Counter struct {
	bytes uint64
	shown time.Time
}

func (c *Counter) Write(data []byte) (int, error) {
	if c.bytes += uint64(len(data)); time.Since(c.shown) > 100*time.Millisecond && term.IsTerminal(int(os.Stderr.Fd())) {
		c.shown = time.Now()
		fmt.Fprintf(os.Stderr, "\r%.1f MiB", float64(c.bytes)/(1<<20))
	}
	return len(data), nil
}

// Bytes returns how many have been written.
func (c *Counter) Bytes() uint64 { return c.bytes }

// End finishes the line that shows the count.
func (c *Counter) End() {
	if !c.shown.IsZero() {
		fmt.Fprintln(os.Stderr)
	}
}
