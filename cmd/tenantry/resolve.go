package main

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
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// resolve finds the workspace that a person means. A number is an id, unless only a name fits it.
func (c *cli) resolve(reference string) (uint64, error) {
	if reference = strings.TrimSpace(reference); reference == "" {
		return 0, nil
	}
	number, err := strconv.ParseUint(reference, 10, 64)
	isNumber := err == nil && number != 0
	if isNumber {
		if _, err := c.api.GetWorkspace(c.ctx, &v1.GetWorkspaceRequest{WorkspaceId: number}); !errors.Is(err, reason.WorkspaceNotFound) {
			return number, nil
		}
	}
	found, err := c.readingsOf(reference)
	switch {
	case len(found) == 1:
		return found[0], nil
	case len(found) > 1:
		return 0, fmt.Errorf("%q fits %d workspaces: use one of the ids %v", reference, len(found), found)
	case isNumber:
		return number, nil
	case err != nil:
		return 0, err
	case c.isSystem():
		return 0, reason.WorkspaceNotFound.Errorf("there is no workspace %q: System names one by its id, or by a path like ann@example.com/Acme", reference)
	}
	return 0, reason.WorkspaceNotFound.Errorf("you have no workspace named %q: see 'tenantry workspace list --all'", reference)
}

// readingsOf returns every workspace that a path can mean. None outranks another: a name may hold slashes,
// and anybody can make a login a member of a workspace with a name of their choosing.
func (c *cli) readingsOf(path string) ([]uint64, error) {
	parts := strings.Split(path, "/")
	upTo := make([][]uint64, len(parts)+1) // What the first so many parts can mean.
	var closed error
	for end := 1; end <= len(parts); end++ {
		found, err := c.named(strings.Join(parts[:end], "/"))
		if err != nil {
			return nil, err
		}
		for start := 1; start < end; start++ {
			for _, parent := range upTo[start] {
				child, err := c.childOf(c.api, parent, strings.Join(parts[start:end], "/"))
				if unless(err, reason.WorkspaceNotActive, reason.LevelTooLow) != nil {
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
func (c *cli) named(name string) (found []uint64, err error) {
	switch {
	case name == "": // GetLogin would take it for the caller's own.
		return nil, nil
	case !c.isSystem():
		found, err = c.ownNamed(c.api, name)
	case c.saved != nil: // An operator at a laptop is usually signed in too, and means a workspace of their own.
		found, err = c.ownNamed(c.savedClient(), name)
		err = unless(err, reason.TokenInvalid)
	}
	if err != nil {
		return nil, err
	}
	login, err := c.api.GetLogin(c.ctx, &v1.GetLoginRequest{App: c.app, Login: name})
	return append(found, login.GetLogin().GetWorkspaceId()), unless(err, reason.LoginNotFound, reason.InvalidField, reason.SystemOnly)
}

func (c *cli) ownNamed(as *client.Client, name string) (found []uint64, err error) {
	err = each(as.Joined(c.ctx, &v1.ListJoinedWorkspacesRequest{IncludeInactive: true, PageSize: rules.MaxPageSize}), func(joined *v1.JoinedWorkspace) {
		if rules.Fold(joined.Name) == rules.Fold(strings.TrimSpace(name)) {
			found = append(found, joined.WorkspaceId)
		}
	})
	if err != nil {
		return nil, err
	}
	child, err := c.childOf(as, 0, name) // A failed workspace is in no JoinedWorkspace record.
	return append(found, child), err
}

// A name whose workspace is still being created is given this long.
const creationPatience = 3 * time.Second

// childOf returns 0 if there is none.
func (c *cli) childOf(as *client.Client, parent uint64, name string) (uint64, error) {
	request := &v1.GetChildWorkspaceRequest{ParentId: parent, Name: name}
	found, err := as.GetChildWorkspace(c.ctx, request)
	if child := found.GetChild(); child != nil && child.WorkspaceId == 0 {
		ctx, cancel := context.WithTimeout(c.ctx, creationPatience)
		defer cancel()
		request.Wait = true
		if found, err = as.GetChildWorkspace(ctx, request); errors.Is(err, context.DeadlineExceeded) {
			return 0, fmt.Errorf("%q is still being created: 'tenantry actor inspect %d' shows what its parent has yet to send", name, child.ParentId)
		}
	}
	return found.GetChild().GetWorkspaceId(), unless(err, reason.WorkspaceNotFound, reason.InvalidField)
}

// unless returns err, unless it has one of the reasons.
func unless(err error, reasons ...error) error {
	for _, harmless := range reasons {
		if errors.Is(err, harmless) {
			return nil
		}
	}
	return err
}
