package service

import (
	"context"
	"errors"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/access"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// ownerOf returns the login of a profile as it would call. Where there is none it returns the caller, for the rule to
// refuse.
func (c *call) ownerOf(ctx context.Context, profile uint64) (*record.Caller, error) {
	if !c.caller.IsSystem {
		return c.caller, nil // Any other profile than its own will refuse it.
	}
	id, err := c.findID(ctx, profile)
	if err != nil || id.OwnerKind != record.OwnerLogin {
		return c.caller, err
	}
	person := &record.Person{ProfileId: profile, Login: id.Record.Name}
	return c.callerFor(ctx, id.App, &record.LoginState{Person: person})
}

func setPreferred(
	ctx context.Context, c *call, request *v1.SetPreferredWorkspaceRequest,
) (*v1.SetPreferredWorkspaceResponse, error) {
	facts := new(record.Facts)
	if request.WorkspaceId != 0 {
		owner, err := c.ownerOf(ctx, request.ProfileId)
		if err != nil {
			return nil, err
		}
		facts.Objection, err = c.consult(ctx, owner, request.WorkspaceId, &record.MayPrefer{})
		if err != nil {
			return nil, err
		}
		facts.PlatformAdmins = map[uint64]uint64{owner.Person.ProfileId: owner.Platform.GetAppointment()}
	}
	return askWith[*v1.SetPreferredWorkspaceResponse](ctx, c, request.ProfileId, request, facts)
}

func getPreferred(
	ctx context.Context, c *call, request *v1.GetPreferredWorkspaceRequest,
) (*v1.GetPreferredWorkspaceResponse, error) {
	id, err := c.preferredBy(ctx, request.ProfileId, false)
	return &v1.GetPreferredWorkspaceResponse{WorkspaceId: id}, err
}

// preferredBy asks the workspace too: its reset may be on the way, and it sends none when a guest expires
// or a platform administrator is dismissed.
func (c *call) preferredBy(ctx context.Context, profile uint64, isRequired bool) (uint64, error) {
	home := rules.WorkspaceID(profile)
	find := func(void uint64) (*record.Preference, error) {
		return actors.Ask[*record.Preference](ctx, c.Actors, actors.Call{
			To: home, Caller: c.caller, Body: &record.FindPreference{Required: isRequired, VoidSerial: void},
			Repeatable: true,
		})
	}
	chosen, err := find(0)
	if err != nil || chosen.WorkspaceId == 0 {
		return 0, err
	}
	owner, err := c.ownerOf(ctx, profile)
	if err != nil {
		return 0, err
	}
	// A preference that was set as a platform administrator does not come back if the login becomes one again.
	if chosen.Appointment != 0 && chosen.Appointment != owner.Platform.GetAppointment() {
		owner = &record.Caller{App: owner.App, Person: owner.Person}
	}
	if refusal, err := c.consult(ctx, owner, chosen.WorkspaceId, &record.MayPrefer{}); refusal == nil {
		return chosen.WorkspaceId, err
	}
	_, err = actors.Change[*record.Allowed](ctx, c.Actors, home, &record.ResetPreference{Serial: chosen.Serial})
	// After those, the next call tries again.
	if err != nil && !errors.Is(err, reason.DiskFull) && !errors.Is(err, reason.Overloaded) {
		return 0, err
	}
	chosen, err = find(chosen.Serial)
	return chosen.GetWorkspaceId(), err
}

// selected returns the workspace that an item or event call means.
func (c *call) selected(ctx context.Context, request workspaceRequest) (uint64, error) {
	switch id := request.GetWorkspaceId(); {
	case id != 0:
		return id, nil
	case c.caller.ApiKey != nil:
		return c.caller.ApiKey.WorkspaceId, nil
	case c.key != "":
		return 0, fields.Field("workspaceId").
			Invalid("is required with an Idempotency-Key, so that a retry cannot land in another workspace")
	case c.caller.IsSystem:
		return 0, access.ErrNoneSelected
	}
	return c.preferredBy(ctx, c.caller.Person.ProfileId, true)
}
