package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/tenantry/tenantry/cmd/tenantry/internal/display"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

var (
	actorView = view[*v1.Actor]{row{"ID", "KIND", "NODE", "PARTITION", "MAILBOX", "LAST USED"}, func(a *v1.Actor) row {
		return row{
			id(a.WorkspaceId), a.ActorKind, a.Node, number(a.Partition), number(a.MailboxLength),
			display.Time(a.LastUsedAt),
		}
	}}
	subjectView = view[*v1.Subject]{row{"LOGIN", "PROFILE", "ROLE", "ACTIVE", "GROUPS", "EXPIRES"},
		func(s *v1.Subject) row {
			return row{s.Login, id(s.ProfileId), display.Enum(s.Role), yesNo(s.IsActive), strings.Join(s.Groups,
				", "), display.Time(s.ExpiresAt)}
		}}
	outboxView = view[*v1.PendingMessage]{row{"PENDING MESSAGE", "FROM", "TO", "SENT", "ATTEMPTS", "LAST ERROR"},
		func(m *v1.PendingMessage) row {
			return row{
				m.Type, id(m.SenderId), id(m.ReceiverId), display.Time(m.SentAt), number(m.Attempts), m.LastError,
			}
		}}
)

func (c *cli) actorCommands() *cobra.Command {
	return c.noun("actor", "Look into the actors (System)",
		c.limited(c.verb(operator, "list", "List the actors that are in memory", func([]string) error {
			return list(c, &v1.ListActorsResponse{}, actorView, c.api.Actors(c.ctx, &v1.ListActorsRequest{}))
		})),
		c.onWorkspace(operator, "inspect WORKSPACE",
			"Show where an actor lives, what it holds and what it has yet to send", c.inspectActor))
}

func (c *cli) inspectActor(workspace uint64) error {
	actor, err := c.api.InspectActor(c.ctx, &v1.InspectActorRequest{WorkspaceId: workspace})
	if err != nil {
		return err
	}
	idRecord := ""
	if record := actor.IdRecord; record != nil {
		idRecord = fmt.Sprintf("for document %d in workspace %d; active: %s",
			record.OwnerId, record.OwnerWorkspaceId, yesNo(record.IsActive))
	}
	parked := ""
	if actor.ParkedCommands > 0 {
		parked = fmt.Sprintf("%d, waiting for a node that can run them", actor.ParkedCommands)
	}
	reactions := ""
	if actor.PendingReactions > 0 {
		reactions = fmt.Sprintf("%d, of which %s is the next", actor.PendingReactions, actor.NextReaction)
	}
	sections := []string{properties(
		row{"Node", actor.Node},
		row{"Partition", number(actor.Partition)},
		row{"In memory", yesNo(actor.InMemory)},
		row{"Mailbox", number(actor.MailboxLength)},
		row{"Revision", number(actor.Revision)},
		row{"Id record", idRecord},
		row{"Parked commands", parked},
		row{"Pending reactions", reactions},
		row{"Diagnosis", actor.Diagnosis})}
	if actor.Workspace != nil {
		sections = append(sections, describeWorkspace(actor.Workspace, nil))
	}
	if len(actor.Subjects) > 0 {
		sections = append(sections, subjectView.of(actor.Subjects...))
	}
	if len(actor.Collections) > 0 {
		sections = append(sections, describeIndexes(actor.Collections))
	}
	if pending := slices.Concat(actor.Outbox, actor.Awaited); len(pending) > 0 {
		sections = append(sections, outboxView.of(pending...))
	}
	sections = append(sections, describeJobs(actor)...)
	return c.show(actor, nil, func() string { return strings.Join(sections, "\n") })
}
