package api_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestOddNamesWork(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	for _, name := range []string{
		`"quoted"'`, "a/b", "a", `a\b`, "../..", "%s${x}", "ромашка", strings.Repeat("界", 255),
	} {
		user := n.User(name)
		workspace := user.Workspace(name)
		user.Item(workspace, name)
		found := rig.Call(user.GetChildWorkspace(t.Context(),
			&v1.GetChildWorkspaceRequest{Name: strings.ToUpper(name)})).OK(t).Child
		rig.Equal(t, found.WorkspaceId, workspace)
		described := rig.Call(user.GetWorkspace(t.Context(),
			&v1.GetWorkspaceRequest{WorkspaceId: workspace})).OK(t).Workspace
		rig.Equal(t, append(user.ItemNames(workspace), described.Name, described.Root), []string{name, name, name})
	}
	rig.Call(n.User("ann").CreateWorkspace(t.Context(), &v1.CreateWorkspaceRequest{Name: strings.Repeat("界", 256)})).
		Refused(t, reason.InvalidField, "name", "255")
}

// oneWins ends the test unless exactly one call has succeeded, and all others were refused for the reason.
func oneWins(t *testing.T, errs []error, lost reason.Reason) {
	t.Helper()
	rig.Equal(t, slices.DeleteFunc(errs, func(err error) bool { return errors.Is(err, lost) }), []error{nil})
}

func TestOfRacingCreationsOfOneNameOneWins(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	spellings := []string{"Café", "CAFÉ", " cafe\u0301 "}
	oneWins(t, rig.Together(48, func(i int) error {
		_, err := ann.CreateWorkspace(t.Context(), &v1.CreateWorkspaceRequest{Name: spellings[i%3], Wait: true})
		return err
	}), reason.NameTaken)
	rig.Equal(t, len(rig.All(t, ann.Joined(t.Context(), &v1.ListJoinedWorkspacesRequest{}))), 1)

	oneWins(t, rig.Together(48, func(i int) error {
		_, err := n.System.CreateLogin(t.Context(), &v1.CreateLoginRequest{Login: spellings[i%3], Wait: true})
		return err
	}), reason.LoginTaken)
}
