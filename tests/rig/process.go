package rig

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/tenantry/tenantry/internal/textfile"
	"github.com/tenantry/tenantry/node"
)

var (
	binary  string
	program = "github.com/tenantry/tenantry/cmd/tenantry"
	probe   = http.Client{Timeout: time.Second, Transport: &http.Transport{DisableKeepAlives: true}}
)

// WithBinary builds the command, runs the tests and removes it again. It is for TestMain.
func WithBinary(m *testing.M) {
	directory, err := os.MkdirTemp("", "tenantry-build")
	if err != nil {
		panic(err)
	}
	defer func() { _ = os.RemoveAll(directory) }()
	binary = filepath.Join(directory, "tenantry")
	if err := Build(binary); err != nil {
		panic(err)
	}
	m.Run()
}

// WithProgram is like [WithBinary], with another main package in place of the command. It must take "serve" and its
// flags.
func WithProgram(m *testing.M, path string) {
	program = path
	WithBinary(m)
}

// Build builds the command.
func Build(path string, flags ...string) error { return BuildProgram(path, program, flags...) }

// BuildProgram builds a main package. It has "go run" copy the program, since only that keeps what it has linked in
// Go's cache.
func BuildProgram(path, mainPackage string, flags ...string) error {
	const copyOut = `-exec=sh -c 'cp "$0" "$DESTINATION"'`
	build := exec.Command("go", slices.Concat([]string{"run", copyOut}, flags, []string{mainPackage})...)
	build.Env = append(os.Environ(), "DESTINATION="+path)
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot build %s: %w\n%s", mainPackage, err, output)
	}
	return nil
}

// Binary returns the path of the command that [WithBinary] has built.
func Binary() string { return binary }

// Process is "tenantry serve". Changes to its settings hold from its next start.
type Process struct {
	Addresses
	Binary, DataDir string
	// LogFile gathers the output of every start.
	LogFile string
	Flags   []string
	// Variables, as NAME=VALUE, are added to those of the test. It gets no AWS_… or OTEL_… variable but these.
	Variables []string

	t       testing.TB
	command *exec.Cmd
	exited  chan struct{}
}

// NewProcess returns a process that has not been started. It is killed when the test ends.
func NewProcess(t testing.TB, flags ...string) *Process {
	t.Helper()
	directory := t.TempDir()
	p := &Process{t: t, Binary: binary, Addresses: Reserve(t), DataDir: filepath.Join(directory,
		"data"), LogFile: filepath.Join(directory, "log"), Flags: flags}
	t.Cleanup(func() {
		p.Kill()
		if t.Failed() {
			t.Logf("the log of the node at %s:\n%s", p.API, p.Log())
		}
	})
	return p
}

// Launch starts the process, and does not wait for it to be ready.
func (p *Process) Launch() {
	p.t.Helper()
	output := Call(os.OpenFile(p.LogFile, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)).OK(p.t)
	defer func() { _ = output.Close() }()
	command := exec.Command(p.Binary,
		append([]string{"serve", "--data", p.DataDir, "--listen", p.API, "--cluster-listen", p.Cluster}, p.Flags...)...)
	command.Stdout, command.Stderr = output, output
	leadsOutside := func(setting string) bool {
		return strings.HasPrefix(setting, "AWS_") || strings.HasPrefix(setting, "OTEL_")
	}
	command.Env = append(slices.DeleteFunc(os.Environ(), leadsOutside), p.Variables...)
	Check(p.t, command.Start())
	exited := make(chan struct{})
	p.command, p.exited = command, exited
	go func() {
		_ = command.Wait() // Wait, below, reports the status.
		close(exited)
	}()
}

// Start starts the process, and waits until it is ready.
func (p *Process) Start() *Process {
	p.t.Helper()
	p.Launch()
	p.AwaitReady()
	return p
}

// AwaitReady waits until /readyz says so.
func (p *Process) AwaitReady() {
	p.t.Helper()
	Check(p.t, Await(func() error {
		if !p.IsRunning() {
			p.t.Fatalf("the node has exited: %v", p.command.ProcessState)
		}
		response, err := probe.Get(p.URL() + "/readyz")
		if err != nil {
			return err
		}
		defer func() { _ = response.Body.Close() }()
		if obstacle, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusOK {
			return fmt.Errorf("the node at %s has not become ready: %s", p.API, obstacle)
		}
		return nil
	}))
}

// IsRunning reports whether the process exists.
func (p *Process) IsRunning() bool {
	select {
	case <-p.exited:
		return false
	default:
		return p.command != nil
	}
}

// Signal signals the process, if it runs.
func (p *Process) Signal(signal syscall.Signal) {
	if p.IsRunning() {
		_ = p.command.Process.Signal(signal) // It fails only if the process has just exited.
	}
}

// Freeze stops the process with SIGSTOP, and returns once it has stopped.
func (p *Process) Freeze() {
	p.t.Helper()
	p.Signal(syscall.SIGSTOP)
	var status syscall.WaitStatus
	Call(syscall.Wait4(p.PID(), &status, syscall.WUNTRACED, nil)).OK(p.t)
}

// Metric returns the value of a series, or "" if the node does not show it now.
func (p *Process) Metric(series string) string { return metric(p.t, p.URL(), p.SystemToken(), series) }

// Metric is like [Process.Metric].
func (n *Node) Metric(series string) string { return metric(n.t, n.URL(), n.SystemToken(), series) }

func metric(t testing.TB, url, systemToken, series string) string {
	request := Call(http.NewRequestWithContext(t.Context(), http.MethodGet, url+"/metrics", nil)).OK(t)
	request.Header.Set("Authorization", "Bearer "+systemToken)
	response, err := probe.Do(request)
	if err != nil {
		return ""
	}
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body) // What is cut short lacks the series.
	_, rest, _ := strings.Cut(string(text), "\n"+series+" ")
	value, _, _ := strings.Cut(rest, "\n")
	return value
}

// PID returns the id of the process.
func (p *Process) PID() int { return p.command.Process.Pid }

// Wait returns the exit status.
func (p *Process) Wait() int {
	p.t.Helper()
	Eventually(p.t, "the node has exited", func() bool { return !p.IsRunning() })
	return p.command.ProcessState.ExitCode()
}

// Kill ends the process with SIGKILL.
func (p *Process) Kill() {
	if p.IsRunning() {
		p.Signal(syscall.SIGKILL)
		<-p.exited
	}
}

// URL returns the address of the API.
func (p *Process) URL() string { return "http://" + p.API }

// Log returns all that the process has printed.
func (p *Process) Log() string {
	text, _ := os.ReadFile(p.LogFile) // There is none before the first start.
	return string(text)
}

// SystemToken reads the system token.
func (p *Process) SystemToken() string {
	p.t.Helper()
	return Call(textfile.ReadSecret(filepath.Join(p.DataDir, node.SystemTokenFile))).OK(p.t)
}

// Connect returns callers of this process alone.
func (p *Process) Connect() Callers {
	p.t.Helper()
	return Connect(p.t, p.SystemToken(), p.URL())
}
