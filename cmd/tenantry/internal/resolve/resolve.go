// Package resolve finds a workspace by its id, its name, or a path like Acme/Sales.
package resolve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/errfilter"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Resolver looks workspaces up for one caller.
type Resolver struct {
	Client *client.Client
	// IsSystem reports whether Client calls as System. It is asked only when needed, since that may renew a token.
	IsSystem func() bool
	// SignedIn calls as the saved sign-in, whose workspaces System may name too. It may be nil.
	SignedIn *client.Client
	// App is where a login at the start of a path is looked up. "" is the caller's.
	App string
}

// Workspace finds the workspace that a person means. A number is an id, unless only a name fits it.
// An empty reference gives 0.
func (r Resolver) Workspace(ctx context.Context, reference string) (uint64, error) {
	reference = strings.TrimSpace(reference)
	if reference == "" {
		return 0, nil
	}
	number, err := strconv.ParseUint(reference, 10, 64)
	isNumber := err == nil && number != 0
	if isNumber {
		if _, err := r.Client.GetWorkspace(ctx, &v1.GetWorkspaceRequest{WorkspaceId: number}); !errors.Is(err,
			reason.WorkspaceNotFound) {
			return number, nil
		}
	}
	found, err := r.candidates(ctx, reference)
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return 0, fmt.Errorf("%q fits %d workspaces: use one of the ids %v", reference, len(found), found)
	case isNumber:
		return number, nil
	case err != nil:
		return 0, err
	case r.IsSystem():
		return 0, reason.WorkspaceNotFound.Errorf(
			"there is no workspace %q: System names one by its id, or by a path like ann@example.com/Acme", reference)
	}
	return 0, reason.WorkspaceNotFound.Errorf("you have no workspace named %q: see 'tenantry workspace list --all'",
		reference)
}

// candidates returns every workspace that a path can mean. None outranks another: a name may hold slashes,
// and anybody can make a login a member of a workspace with a name of their choosing.
func (r Resolver) candidates(ctx context.Context, path string) ([]uint64, error) {
	parts := strings.Split(path, "/")
	upTo := make([][]uint64, len(parts)+1) // upTo[n] is what the first n parts can mean.
	var closed error
	for end := 1; end <= len(parts); end++ {
		found, err := r.named(ctx, strings.Join(parts[:end], "/"))
		if err != nil {
			return nil, err
		}
		for start := 1; start < end; start++ {
			for _, parent := range upTo[start] {
				child, err := childOf(ctx, r.Client, parent, strings.Join(parts[start:end], "/"))
				if errfilter.Ignore(err, reason.WorkspaceNotActive, reason.LevelTooLow) != nil {
					return nil, err
				}
				found, closed = append(found, child), cmp.Or(closed, err)
			}
		}
		slices.Sort(found)
		upTo[end] = slices.DeleteFunc(slices.Compact(found), func(id uint64) bool { return id == 0 })
	}
	return upTo[len(parts)], closed
}

// named returns what a name can mean at the start of a path, with 0 for each place that does not have it.
func (r Resolver) named(ctx context.Context, name string) (found []uint64, err error) {
	switch {
	case name == "": // GetLogin would take an empty name for the caller's own.
		return nil, nil
	case !r.IsSystem():
		found, err = ownNamed(ctx, r.Client, name)
	case r.SignedIn != nil: // An operator at a laptop is usually signed in too, and means a workspace of their own.
		found, err = ownNamed(ctx, r.SignedIn, name)
		err = errfilter.Ignore(err, reason.TokenInvalid)
	}
	if err != nil {
		return nil, err
	}
	login, err := r.Client.GetLogin(ctx, &v1.GetLoginRequest{App: r.App, Login: name})
	return append(found, login.GetLogin().GetWorkspaceId()), errfilter.Ignore(err, reason.LoginNotFound,
		reason.InvalidField, reason.SystemOnly)
}

func ownNamed(ctx context.Context, as *client.Client, name string) (found []uint64, err error) {
	for joined, err := range as.Joined(ctx,
		&v1.ListJoinedWorkspacesRequest{IncludeInactive: true, PageSize: rules.MaxPageSize}) {
		if err != nil {
			return nil, err
		}
		if rules.Fold(joined.Name) == rules.Fold(strings.TrimSpace(name)) {
			found = append(found, joined.WorkspaceId)
		}
	}
	child, err := childOf(ctx, as, 0, name) // A failed workspace is in no JoinedWorkspace record.
	return append(found, child), err
}

// creationTimeout is how long to wait for a named workspace that is still being created.
const creationTimeout = 3 * time.Second

// childOf returns the id of a parent's child with this name, or 0 if there is none.
func childOf(ctx context.Context, as *client.Client, parent uint64, name string) (uint64, error) {
	request := &v1.GetChildWorkspaceRequest{ParentId: parent, Name: name}
	found, err := as.GetChildWorkspace(ctx, request)
	if child := found.GetChild(); child != nil && child.WorkspaceId == 0 {
		ctx, cancel := context.WithTimeout(ctx, creationTimeout)
		defer cancel()
		request.Wait = true
		found, err = as.GetChildWorkspace(ctx, request)
		if errors.Is(err, context.DeadlineExceeded) {
			return 0, fmt.Errorf("%q is still being created: "+
				"'tenantry actor inspect %d' shows what its parent has yet to send", name, child.ParentId)
		}
	}
	return found.GetChild().GetWorkspaceId(), errfilter.Ignore(err, reason.WorkspaceNotFound, reason.InvalidField)
}
