// Package progress shows how far a long transfer has come.
package progress

import (
	"fmt"
	"os"
	"time"

	"golang.org/x/term"
)

// Line is a line of standard error that is written over, if there is a terminal to look at.
type Line struct {
	// LogEvery, if set, has the text printed this often where there is no terminal.
	LogEvery time.Duration

	shown time.Time
	width int
}

// Show replaces the text, at most ten times a second.
func (l *Line) Show(text string) {
	switch since := time.Since(l.shown); {
	case since <= 100*time.Millisecond:
	case term.IsTerminal(int(os.Stderr.Fd())):
		l.shown, l.width = time.Now(), max(l.width, len(text))
		fmt.Fprintf(os.Stderr, "\r%-*s", l.width, text)
	case l.LogEvery > 0 && since > l.LogEvery:
		l.shown = time.Now()
		fmt.Fprintln(os.Stderr, text)
	}
}

// Clear makes room for other output.
func (l *Line) Clear() {
	if l.width > 0 {
		fmt.Fprintf(os.Stderr, "\r%*s\r", l.width, "")
		l.width = 0
	}
}

// Counter counts the bytes that pass, and shows them on a line.
type Counter struct {
	bytes uint64
	line  Line
}

func (c *Counter) Write(data []byte) (int, error) {
	c.bytes += uint64(len(data))
	c.line.Show(c.text())
	return len(data), nil
}

func (c *Counter) text() string { return fmt.Sprintf("%.1f MiB", float64(c.bytes)/(1<<20)) }

// Bytes returns how many have been written.
func (c *Counter) Bytes() uint64 { return c.bytes }

// End finishes the line with the final count.
func (c *Counter) End() {
	if c.line.width > 0 {
		fmt.Fprintf(os.Stderr, "\r%s\n", c.text())
	}
}
