package service

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

func checkAccess(ctx context.Context, c *call, request *v1.CheckAccessRequest) (*v1.CheckAccessResponse, error) {
	name, err := c.appOf(ctx, request.WorkspaceId)
	if err != nil {
		return nil, err
	}
	app, err := c.viewOf(ctx, name)
	if err == nil && request.Permission != "" {
		err = workspace.CheckDeclared(app.policy, "permission", request.Permission)
	}
	if err != nil {
		return nil, err
	}
	var access *v1.CheckAccessResponse
	isVerified := c.caller.Verified
	if request.Login == "" || request.Login == c.caller.Person.Login {
		request.Login = ""
		access, err = askWith[*v1.CheckAccessResponse](ctx, c, request.WorkspaceId, request, nil)
	} else {
		access, isVerified, err = c.checkAnother(ctx, app, request)
	}
	if err != nil {
		return nil, err
	}
	if access.Because != rules.BecauseNothing || request.Login != "" { // A stranger's answer is the same for every id.
		access.WorkspaceId = request.WorkspaceId
	}
	access.Permissions = workspace.HeldPermissions(app.policy, access.Level, access.Permissions)
	access.Allowed = slices.Contains(access.Permissions, request.Permission) ||
		(request.Permission == "" && access.Level > 0)
	access.Verified, access.VerifyAddresses = isVerified, app.settings.VerifyAddresses
	return access, nil
}

// checkAnother never takes a name from a cache, since it may have passed to another login.
func (c *call) checkAnother(
	ctx context.Context, view *appView, request *v1.CheckAccessRequest,
) (_ *v1.CheckAccessResponse, isVerified bool, _ error) {
	login, err := c.findLogin(ctx, view.app.Name, request.Login)
	if err != nil {
		return nil, false, err
	}
	admins, err := c.knownAdmins(ctx, view, login.Person)
	if err != nil {
		return nil, false, err
	}
	facts := &record.Facts{Login: login.Person}
	if profile := login.Person.GetProfileId(); admins[profile] != 0 {
		facts.PlatformAdmins = map[uint64]uint64{profile: admins[profile]}
	}
	access, err := askWith[*v1.CheckAccessResponse](ctx, c, request.WorkspaceId, request, facts)
	if err == nil && !login.IsActive { // No workspace hears of a login's deactivation.
		access.Level, access.Permissions, access.Because = 0, nil, "the login is deactivated"
	}
	return access, login.Verified, err
}

const (
	parallelChecks = 16
	// About what one check of a batch takes.
	checkWork = 20 * time.Microsecond
)

func batchCheckAccess(
	ctx context.Context, c *call, request *v1.BatchCheckAccessRequest,
) (*v1.BatchCheckAccessResponse, error) {
	c.Pacer.Spend(share.PayerIn(ctx), time.Duration(len(request.Checks))*checkWork)
	results := make([]*v1.AccessResult, len(request.Checks))
	// Each check in a partition that has no leader would wait for one anew.
	isDown := make([]atomic.Bool, c.Layout+1)
	check := func(i int) error {
		one := request.Checks[i]
		var access *v1.CheckAccessResponse
		err := fields.Clean(one, c.caller)
		if err == nil {
			if err = error(reason.PartitionUnavailable); !isDown[c.registryOf(one.WorkspaceId)].Load() {
				access, err = checkAccess(ctx, c, one)
				if errors.Is(err, reason.PartitionUnavailable) && one.Login == "" {
					isDown[c.registryOf(one.WorkspaceId)].Store(true)
				}
			}
		}
		results[i] = &v1.AccessResult{
			Level: access.GetLevel(), Role: access.GetRole(), Allowed: access.GetAllowed(),
			Reason: string(reason.Of(err)),
		}
		if results[i].Reason != "" {
			return nil
		}
		return err
	}
	return &v1.BatchCheckAccessResponse{Results: results}, c.forEach(len(results), check)
}

// forEach runs several steps at once, and returns an error if any step has.
func (s *Service) forEach(count int, step func(i int) error) error {
	var next atomic.Int64
	var failures [parallelChecks]error
	work := func(worker int) {
		for failures[worker] == nil {
			i := int(next.Add(1)) - 1
			if i >= count {
				return
			}
			failures[worker] = step(i)
		}
	}
	var helpers sync.WaitGroup
	for worker := 1; worker < min(count, parallelChecks); worker++ {
		s.Scheduler.Assist(&helpers, func() { work(worker) })
	}
	work(0)
	helpers.Wait()
	return cmp.Or(failures[:]...)
}
