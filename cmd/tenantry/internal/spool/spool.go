// Package spool keeps lines of text for later: a few in memory, and more in a temporary file.
package spool

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
)

const memoryBytes = 4 << 20

// Lines is empty as its zero value. It must be closed.
type Lines struct {
	file   *os.File // Nil until memory has been full.
	size   int64    // Of the file.
	recent bytes.Buffer
}

// Add appends a line, which has no line end in it.
func (l *Lines) Add(line string) error {
	l.recent.WriteString(line + "\n")
	if l.recent.Len() < memoryBytes {
		return nil
	}
	if err := l.spill(); err != nil {
		return fmt.Errorf("a table this long needs room in %s, and --json does not: %w", os.TempDir(), err)
	}
	return nil
}

func (l *Lines) spill() (err error) {
	if l.file == nil {
		l.file, err = os.CreateTemp("", "tenantry-list-")
		if err != nil {
			return err
		}
		_ = os.Remove(l.file.Name()) // So that a killed process leaves nothing. On Windows, Close has to do it.
	}
	written, err := l.recent.WriteTo(l.file)
	l.size += written
	return err
}

// Each visits the lines in order, once, until visit fails.
func (l *Lines) Each(visit func(line string) error) error {
	reader := bufio.NewReader(io.MultiReader(io.NewSectionReader(l.file, 0, l.size), &l.recent))
	for {
		line, err := reader.ReadString('\n')
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err == nil {
			err = visit(line[:len(line)-1])
		}
		if err != nil {
			return err
		}
	}
}

// Close frees the file.
func (l *Lines) Close() {
	if l.file != nil {
		_ = l.file.Close()
		_ = os.Remove(l.file.Name())
	}
}
