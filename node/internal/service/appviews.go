package service

import (
	"context"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/cache"
)

// appView is an app's settings and its system ACL at one moment. It must not be changed.
type appView struct {
	asked cache.Moment
	// app has no kinds, and settings has no providers or permissions either.
	app, settings *v1.App
	policy        *record.Policy // Nil if it is empty.
	acl           *record.SystemAcl
}

// viewOf refuses an app that does not exist. While the app's partition is silent, it returns the last view.
func (s *Service) viewOf(ctx context.Context, name string) (*appView, error) {
	return s.apps.Get(ctx, name)
}

func (s *Service) readApp(ctx context.Context, name string, last *appView) (_ *appView, err error) {
	var known *record.SystemAcl
	if last != nil { // A renewal serves all callers, so it counts against nobody's share.
		known, ctx = last.acl, share.WithPayer(ctx, share.Nobody)
	}
	view, home := &appView{asked: s.clock.Now()}, s.Layout.RegistryForApp(name)
	view.app, err = actors.Read[*v1.App](ctx, s.Actors, home, &record.FindApp{Name: name})
	if err != nil {
		return nil, err
	}
	view.policy, err = actors.Read[*record.Policy](ctx, s.Actors, home, &record.FindPolicy{App: name})
	if err != nil {
		return nil, err
	}
	view.acl, err = actors.Read[*record.SystemAcl](ctx, s.Actors, view.platform(),
		&record.FindSystemAcl{Known: known.GetVersion()})
	if err != nil {
		return nil, err
	}
	if view.acl.IsUnchanged {
		view.acl = known
	}
	view.settings = proto.CloneOf(view.app)
	view.settings.Providers, view.settings.Permissions = nil, nil
	if proto.Size(view.policy) == 0 {
		view.policy = nil
	} else if last != nil && proto.Equal(last.policy, view.policy) { // Streams compare it by its address.
		view.policy = last.policy
	}
	return view, nil
}

func (v *appView) platform() rules.WorkspaceID { return rules.WorkspaceID(v.app.PlatformId) }

// noteAppChange makes a change of an app or its system ACL hold at once on the node that has made it, or may have.
func (s *Service) noteAppChange(name string, outcome error) {
	s.apps.Expire(name)
	if outcome == nil {
		s.apps.EndSilence(name)
	}
}

// silentView returns the last view of an app whose partition is silent, and otherwise nil.
func (s *Service) silentView(name string) *appView {
	last, _ := s.apps.WhileSilent(name)
	return last
}
