package outside_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/tenantry/tenantry/tests/rig"
)

// needNode skips a test unless TENANTRY_NODE_TESTS is set. With it, a missing Node or package is a failure.
func needNode(t *testing.T) {
	t.Helper()
	if os.Getenv("TENANTRY_NODE_TESTS") == "" {
		t.Skip("run npm ci, and set TENANTRY_NODE_TESTS=1 to run this")
	}
}

// script is a program in testdata that runs on Node until its test ends.
type script struct {
	t      *testing.T
	input  io.Writer
	output *bufio.Scanner
}

func startScript(t *testing.T, name string, arguments ...string) script {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	command := exec.CommandContext(ctx, "node", append([]string{filepath.Join("testdata", name)}, arguments...)...)
	command.Stderr = t.Output()
	t.Cleanup(cancel)
	s := script{t, rig.Call(command.StdinPipe()).OK(t), bufio.NewScanner(rig.Call(command.StdoutPipe()).OK(t))}
	rig.Check(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() }) // The end of the test has killed it.
	return s
}

func (s script) line() string {
	s.t.Helper()
	if !s.output.Scan() {
		s.t.Fatal("the script has ended without an answer: has npm ci been run?")
	}
	return s.output.Text()
}

func (s script) ask(question string) string {
	s.t.Helper()
	rig.Call(fmt.Fprintln(s.input, question)).OK(s.t)
	return s.line()
}
