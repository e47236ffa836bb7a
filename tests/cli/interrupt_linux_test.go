package cli_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestATransferThatIsStoppedLeavesNothingBehind(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	term := newTerminal(t)
	ann := term.node.Connect().User("ann")
	acme := ann.Workspace("Acme")
	// The file is then more than a pipe holds, and more than one call of an import.
	const items, marker = 4, "only in the items of Acme"
	for range items {
		rig.Call(ann.CreateItem(t.Context(), &v1.CreateItemRequest{
			WorkspaceId: acme, Name: marker, Data: rig.Data(t, `{"text": "`+strings.Repeat("x", 50_000)+`"}`),
		})).OK(t)
	}
	takeBackup := func() []byte { return rig.Call(term.command("backup", "create", "-").Output()).OK(t) }
	backup := takeBackup()
	extraction := func(t *testing.T, output string) *exec.Cmd {
		command := term.command("backup", "extract", "-", "-w", fmt.Sprint(acme), "-o", output, "--overwrite")
		command.Dir, command.Stdin = t.TempDir(), bytes.NewReader(backup)
		return command
	}

	for _, stop := range []syscall.Signal{syscall.SIGINT, syscall.SIGHUP} {
		t.Run("an extraction that waits for its backup, by "+stop.String(), func(t *testing.T) {
			if stop == syscall.SIGHUP && signal.Ignored(stop) {
				t.Skip("the command would inherit that the signal is ignored, as under nohup")
			}
			command := extraction(t, "acme.jsonl")
			older := filepath.Join(command.Dir, "acme.jsonl")
			rig.Check(t, os.WriteFile(older, []byte("older"), 0o600))
			wait := startStalled(t, command, backup[:len(backup)/2])
			rig.Eventually(t, "it unpacks", func() bool { return len(namesIn(t, command.Dir)) == 3 })
			rig.Check(t, command.Process.Signal(stop))
			rig.Contains(t, wait(), "interrupted", "exit status 1")
			rig.Equal(t, namesIn(t, command.Dir), []string{"acme.jsonl"})
			rig.Equal(t, read(older), "older")
		})
	}

	for name, stop := range map[string]func(*exec.Cmd, *os.File) error{
		"its reader goes": func(_ *exec.Cmd, output *os.File) error { return output.Close() },
		"Ctrl-C":          func(command *exec.Cmd, _ *os.File) error { return command.Process.Signal(os.Interrupt) },
	} {
		t.Run("an extraction that waits for its reader, when "+name, func(t *testing.T) {
			command := extraction(t, "-")
			output, input := pipe(t)
			command.Stdout = input
			rig.Check(t, command.Start())
			rig.Check(t, input.Close())
			rig.Call(output.Read(make([]byte, 1))).OK(t)
			rig.Check(t, stop(command, output))
			rig.Equal(t, fmt.Sprint(command.Wait()), "exit status 1")
			rig.Equal(t, namesIn(t, command.Dir), nil)
		})
	}

	t.Run("an import", func(t *testing.T) {
		file := rig.Call(extraction(t, "-").Output()).OK(t)
		command := term.command("workspace", "import", "-", "--root", "ann", "--name", "Copy")
		wait := startStalled(t, command, file[:len(file)-10])
		copies := func() int { return bytes.Count(takeBackup(), []byte(marker)) }
		before := bytes.Count(backup, []byte(marker))
		rig.Eventually(t, "a second call has stored events", func() bool { return copies() > before+items })
		rig.Check(t, command.Process.Signal(os.Interrupt))
		rig.Contains(t, wait(), "cannot import -: interrupted", "exit status 1")
		rig.Eventually(t, "all is erased", func() bool { return copies() == before })
	})

	t.Run("an export to a terminal does not begin", func(t *testing.T) {
		command := extraction(t, "-")
		var complaint strings.Builder
		command.Stdout, command.Stderr = openPseudoTerminal(t), &complaint
		rig.Equal(t, fmt.Sprint(command.Run()), "exit status 2")
		rig.Contains(t, complaint.String(), "send standard output to a file or a command")
	})
}

// startStalled gives a command some input that never ends. Wait returns what it has printed, and how it has ended.
func startStalled(t *testing.T, command *exec.Cmd, some []byte) (wait func() string) {
	var printed strings.Builder
	output, input := pipe(t)
	command.Stdin, command.Stdout, command.Stderr = output, &printed, &printed
	rig.Check(t, command.Start())
	rig.Check(t, output.Close())
	rig.Call(input.Write(some)).OK(t)
	return func() string {
		err := command.Wait()
		return fmt.Sprint(printed.String(), err)
	}
}

func pipe(t *testing.T) (output, input *os.File) {
	output, input, err := os.Pipe()
	rig.Check(t, err)
	t.Cleanup(func() { _, _ = output.Close(), input.Close() })
	return output, input
}

func openPseudoTerminal(t *testing.T) *os.File {
	terminal, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Skip(err)
	}
	t.Cleanup(func() { _ = terminal.Close() })
	return terminal
}

func namesIn(t *testing.T, directory string) (names []string) {
	for _, entry := range rig.Call(os.ReadDir(directory)).OK(t) {
		names = append(names, entry.Name())
	}
	return names
}
