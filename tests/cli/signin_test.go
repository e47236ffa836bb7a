package cli_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// terminal runs commands against a node of its own, with one home.
type terminal struct {
	t           *testing.T
	node        *rig.Process
	home        string
	environment []string
}

func newTerminal(t *testing.T) terminal {
	node, home := rig.NewProcess(t).Start(), t.TempDir()
	return terminal{t, node, home, environment(t, home, node)}
}

func (term terminal) command(args ...string) *exec.Cmd {
	command := exec.CommandContext(term.t.Context(), rig.Binary(), args...)
	command.Env, command.Stdin = term.environment, strings.NewReader(rig.Password)
	return command
}

func (term terminal) run(args ...string) (string, error) {
	output, err := term.command(args...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%w: %s", err, output)
	}
	return string(output), err
}

// signUp returns the path of the saved sign-in.
func (term terminal) signUp(login string) string {
	rig.Call(term.run("login", "create", login)).OK(term.t)
	for _, folder := range []string{".config", "Library/Application Support"} {
		if path := filepath.Join(term.home, folder, "tenantry", "sign-in.json"); read(path) != "" {
			return path
		}
	}
	term.t.Fatal("no sign-in was saved")
	return ""
}

// read returns "" for a file that is missing.
func read(path string) string {
	content, _ := os.ReadFile(path)
	return string(content)
}

func TestCommandsThatRunAtOnceKeepTheirSession(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	term := newTerminal(t)
	path := term.signUp("ann")
	runOut := regexp.MustCompile(`(At":")\d{4}`).ReplaceAllString(read(path), "${1}2001")
	rig.Check(t, os.WriteFile(path, []byte(runOut), 0o600))

	// "login token" always refreshes, so without the lock some command would send a token that is two refreshes old.
	rig.Check(t, errors.Join(rig.Together(8, func(i int) (err error) {
		for round := 0; round < 4 && err == nil; round++ {
			_, err = term.run("login", []string{"show", "token"}[(i+round)%2])
		}
		return err
	})...))
	rig.Contains(t, rig.Call(term.run("session", "list")).OK(t), "yes")
}

func TestASignInWithoutASessionIsStillRenewed(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	path := term.signUp("ann")
	issued := rig.Call(term.node.Connect().System.IssueToken(t.Context(), &v1.IssueTokenRequest{Login: "ann"})).OK(t)
	soon := time.Now().Add(time.Minute).Format(time.RFC3339)
	rig.Check(t, os.WriteFile(path,
		fmt.Appendf(nil, `{"servers":[%q],"token":%q,"expiresAt":%q}`, term.node.URL(), issued.Token, soon), 0o600))

	rig.Contains(t, rig.Call(term.run("login", "show")).OK(t), "ann")
	rig.Lacks(t, read(path), soon)
	token := strings.TrimSpace(rig.Call(term.run("login", "token")).OK(t))
	rig.Contains(t, rig.Call(term.run("login", "show", "--token", token)).OK(t), "ann")
	rig.Call(term.run("login", "sign-out")).OK(t)
	rig.Equal(t, read(path), "")
}

func TestSigningOutWithoutAServerForgetsTheSignIn(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	path := term.signUp("ann")
	term.node.Kill()
	rig.Call(term.run("login", "sign-out")).Fails(t, "signed out on this machine")
	rig.Equal(t, read(path), "")
}
