package main

import (
	"cmp"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/memberfile"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// survey is what an import needs to know of a workspace to check a file without changing anything.
type survey struct {
	isZone  bool
	held    int32
	members map[string]*v1.Subject
	invites map[string]*v1.Invite // The pending ones.
	// granted is the highest grant of each group, by folded name; "" stands for all members.
	granted map[string]int32
}

func (c *cli) survey(workspace uint64) (*survey, error) {
	found, err := c.api.GetWorkspace(c.ctx, &v1.GetWorkspaceRequest{WorkspaceId: workspace})
	if err != nil {
		return nil, err
	}
	if found.Workspace.OwnerKind == record.OwnerLogin {
		return nil, errors.New("a profile has no members but its own login: name another workspace")
	}
	own, err := c.api.CheckAccess(c.ctx, &v1.CheckAccessRequest{WorkspaceId: workspace})
	s := &survey{found.Workspace.IsZone, own.GetLevel(), map[string]*v1.Subject{}, map[string]*v1.Invite{}, map[string]int32{}}
	err = cmp.Or(err,
		each(c.api.Members(c.ctx, &v1.ListMembersRequest{WorkspaceId: workspace, PageSize: rules.MaxPageSize}), func(m *v1.Subject) { s.members[m.Login] = m }),
		each(c.api.Groups(c.ctx, &v1.ListGroupsRequest{WorkspaceId: workspace}), func(g *v1.Group) { s.granted[rules.Fold(g.Name)] = 0 }))
	if err != nil || s.isZone {
		return s, err
	}
	return s, cmp.Or(
		each(c.api.Invites(c.ctx, &v1.ListInvitesRequest{WorkspaceId: workspace, PageSize: rules.MaxPageSize}), func(i *v1.Invite) {
			if i.State == v1.InviteState_INVITE_STATE_PENDING {
				s.invites[i.Login] = i
			}
		}),
		each(c.api.Grants(c.ctx, &v1.ListGrantsRequest{WorkspaceId: workspace}), func(g *v1.Grant) {
			if group := rules.Fold(g.GetGroup()); !g.Deny && (group != "" || g.GetAllMembers()) {
				s.granted[group] = max(s.granted[group], g.GetLevel())
			}
		}))
}

func each[Record proto.Message](records iter.Seq2[Record, error], visit func(Record)) error {
	for next, err := range records {
		if err != nil {
			return err
		}
		visit(next)
	}
	return nil
}

// objection returns why the server would refuse a row, or "".
func (s *survey) objection(wanted memberfile.Row, exists bool) string {
	member, offered := s.members[wanted.Login], int32(0)
	groups := missing(wanted.Groups, member.GetGroups())
	if member == nil {
		offered = s.granted[""]
		if wanted.Role == v1.Role_ROLE_ADMIN {
			groups = append(groups, fields.Administrators)
		}
	}
	for _, group := range groups {
		level, known := s.granted[rules.Fold(group)]
		if !known {
			return fmt.Sprintf("there is no group %q: check the name, or create it first", group)
		}
		offered = max(offered, level)
	}
	switch isGuest := cmp.Or(member.GetRole(), wanted.Role) == v1.Role_ROLE_GUEST; {
	case wanted.Login == rules.SystemName:
		return `no login can be named "system"`
	case wanted.Role == v1.Role_ROLE_ROOT && member.GetRole() != v1.Role_ROLE_ROOT:
		return "the role root cannot be given"
	case s.isZone && !exists:
		return fmt.Sprintf("there is no login %q, and a zone takes no invites", wanted.Login)
	case len(groups)+len(member.GetGroups()) > fields.MaxGroups:
		return fmt.Sprintf("a member can be in at most %d groups", fields.MaxGroups)
	case !isGuest && offered > s.held:
		return fmt.Sprintf("it would give level %d, and you have only %d", offered, s.held)
	}
	return ""
}

// plan never changes a member's role, so that running an old file again undoes nothing that was decided since.
func (s *survey) plan(wanted memberfile.Row, exists bool) *step {
	next := &step{Row: wanted.Line, Login: wanted.Login, Action: invite, wanted: wanted}
	switch member, pending := s.members[wanted.Login], s.invites[wanted.Login]; {
	case member != nil:
		next.Action, next.Note = unchanged, "already a member"
		if len(missing(wanted.Groups, member.Groups)) > 0 {
			next.Action = regroup
		}
		if member.Role != wanted.Role || !proto.Equal(member.ExpiresAt, wanted.Expires) {
			next.Note += strings.TrimSpace(", and stays "+display.Enum(member.Role)+" "+display.Time(member.ExpiresAt)) + ": use 'member update' to change that"
		}
	case exists:
		next.Action = add
	case pending.GetRole() == wanted.Role && proto.Equal(pending.GuestExpiresAt, wanted.Expires) && len(missing(wanted.Groups, pending.Groups)) == 0:
		next.Action, next.Note = unchanged, "already invited"
	}
	return next
}

// missing returns the wanted groups that are not among the present ones.
func missing(wanted, present []string) []string {
	return slices.DeleteFunc(slices.Clone(wanted), func(group string) bool {
		return slices.ContainsFunc(present, func(other string) bool { return rules.Fold(other) == rules.Fold(group) })
	})
}
