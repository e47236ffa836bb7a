package rig

import (
	"io"
	"log/slog"
	"strings"
	"sync"
	"testing"
)

// Log is all that a node has logged.
type Log struct {
	t     testing.TB
	mutex sync.Mutex
	text  strings.Builder
}

// KeepLog gathers the node's log from its next start, at every level. An error in it then no longer fails the test.
func (n *Node) KeepLog() *Log {
	log := &Log{t: n.t}
	n.Config.Logger = slog.New(slog.NewTextHandler(io.MultiWriter(log, n.t.Output()),
		&slog.HandlerOptions{Level: slog.LevelDebug}))
	return log
}

// Await waits until the log holds some words.
func (l *Log) Await(words string) {
	l.t.Helper()
	Eventually(l.t, "the log says "+words, func() bool { return strings.Contains(l.String(), words) })
}

func (l *Log) Write(line []byte) (int, error) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.text.Write(line)
}

func (l *Log) String() string {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	return l.text.String()
}
