// Package prompt asks questions on standard error, and reads the answers from the terminal.
package prompt

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/term"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
)

// Line returns the line that is typed, with its line end.
func Line(ctx context.Context, question string) (string, error) {
	return ask(ctx, question, func() ([]byte, error) { return bufio.NewReader(os.Stdin).ReadBytes('\n') })
}

// Password reads a line without showing it.
func Password(ctx context.Context, label string) (string, error) {
	terminal := int(os.Stdin.Fd())
	before, err := term.GetState(terminal)
	if err != nil {
		return "", err
	}
	defer fmt.Fprintln(os.Stderr)
	defer func() { _ = term.Restore(terminal, before) }() // Ctrl-C must not leave the terminal without echo.
	return ask(ctx, label+": ", func() ([]byte, error) { return term.ReadPassword(terminal) })
}

// ask gives up on a read when the command is interrupted.
func ask(ctx context.Context, question string, read func() ([]byte, error)) (string, error) {
	type result struct {
		text []byte
		err  error
	}
	fmt.Fprint(os.Stderr, display.Line(question))
	answered := make(chan result, 1)
	go func() {
		text, err := read()
		answered <- result{text, err}
	}()
	select {
	case answer := <-answered:
		return string(answer.text), answer.err
	case <-ctx.Done():
		return "", errors.New("interrupted")
	}
}
