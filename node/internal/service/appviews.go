package service

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// An app's settings and its system ACL lie in one partition, and nearly every call needs them. So a node follows each
// app that is in use, and goes by what it has last heard while that partition is silent. Since it asks all the time,
// that is from just before the silence.

const (
	followInterval        = time.Second
	defaultAppIdleTimeout = time.Hour
	// A call waits this long for news of its app before the partition counts as silent.
	newsPatience = time.Second
)

// appView is an app at one moment. It must not be changed.
type appView struct {
	asked moment
	// app has no kinds, and settings has no providers or permissions either.
	app, settings *v1.App
	policy        *record.Policy // Nil if it is empty.
	acl           *record.SystemAcl
}

type followedApp struct {
	name string
	view atomic.Pointer[appView]
	// changedHere is the order of the moment at which this node has last changed it.
	changedHere      atomic.Uint64
	isSilent, isUsed atomic.Bool
	// asking has room for the one who asks.
	asking chan struct{}
}

type followedApps struct {
	mutex     sync.RWMutex
	byName    map[string]*followedApp
	following sync.WaitGroup
	// changedHere is like that of one app, for those that are only being looked up.
	changedHere atomic.Uint64
	lifetime    context.Context
	stop        context.CancelFunc
}

func newFollowedApps() *followedApps {
	apps := &followedApps{byName: map[string]*followedApp{}}
	apps.lifetime, apps.stop = context.WithCancel(context.Background())
	return apps
}

func (a *followedApps) get(name string) *followedApp {
	a.mutex.RLock()
	defer a.mutex.RUnlock()
	return a.byName[name]
}

func (a *followedApps) close() {
	a.mutex.Lock()
	a.stop()
	a.mutex.Unlock()
	a.following.Wait()
}

// viewOf also refuses an app that does not exist.
func (s *Service) viewOf(ctx context.Context, name string) (*appView, error) {
	f, err := s.followed(ctx, name)
	if err != nil {
		return nil, err
	}
	if !f.isUsed.Load() {
		f.isUsed.Store(true)
	}
	if view := f.view.Load(); s.isCurrent(f, view) || f.isSilent.Load() {
		return view, nil
	}
	impatient, cancel := context.WithTimeout(ctx, newsPatience)
	defer cancel()
	err = s.refresh(impatient, f, func(view *appView) bool { return s.isCurrent(f, view) })
	if ctx.Err() == nil && (errors.Is(err, context.DeadlineExceeded) || errors.Is(err, reason.PartitionUnavailable)) {
		f.isSilent.Store(true)
		err = nil
	}
	return f.view.Load(), err
}

func (s *Service) isCurrent(f *followedApp, view *appView) bool {
	return s.isRecent(view.asked) && view.asked.order > f.changedHere.Load()
}

// followed lets one look-up serve all the calls that are the first for an app, as they are after a start.
func (s *Service) followed(ctx context.Context, name string) (*followedApp, error) {
	if f := s.apps.get(name); f != nil {
		return f, nil
	}
	isOwn := false
	f, err := lookUpOnce(ctx, s, "app "+name, func(ctx context.Context) (*followedApp, error) {
		isOwn = true
		return s.beginToFollow(ctx, name)
	})
	// Another call's refusal may be about its own share, or from before the app was made.
	if err != nil && !isOwn && ctx.Err() == nil && !errors.Is(err, reason.PartitionUnavailable) {
		return s.beginToFollow(ctx, name)
	}
	return f, err
}

func (s *Service) beginToFollow(ctx context.Context, name string) (*followedApp, error) {
	view, err := s.readApp(ctx, name, nil)
	if err != nil {
		return nil, err
	}
	s.apps.mutex.Lock()
	defer s.apps.mutex.Unlock()
	if f := s.apps.byName[name]; f != nil {
		return f, nil
	}
	f := &followedApp{name: name, asking: make(chan struct{}, 1)}
	f.view.Store(view)
	f.changedHere.Store(s.apps.changedHere.Load())
	s.apps.byName[name] = f
	if !s.IsSingleThreaded && s.apps.lifetime.Err() == nil {
		s.apps.following.Go(func() { s.follow(f) })
	}
	return f, nil
}

func (s *Service) follow(f *followedApp) {
	ticker := time.NewTicker(followInterval)
	defer ticker.Stop()
	for used := s.Uptime(); s.Uptime()-used < cmp.Or(s.AppIdleTimeout, defaultAppIdleTimeout); {
		select {
		case <-s.apps.lifetime.Done():
			return
		case <-ticker.C:
		}
		if errors.Is(s.refresh(s.apps.lifetime, f, func(*appView) bool { return false }), reason.PartitionUnavailable) {
			f.isSilent.Store(true)
		}
		if f.isUsed.Swap(false) {
			used = s.Uptime()
		}
	}
	s.apps.mutex.Lock()
	defer s.apps.mutex.Unlock()
	delete(s.apps.byName, f.name)
}

// refresh reads the app again, unless whoever has just done so has got a view that is good enough.
func (s *Service) refresh(ctx context.Context, f *followedApp, isGoodEnough func(*appView) bool) error {
	if !s.IsSingleThreaded {
		select {
		case f.asking <- struct{}{}:
			defer func() { <-f.asking }()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	known := f.view.Load()
	if isGoodEnough(known) {
		return nil
	}
	view, err := s.readApp(share.WithPayer(ctx, share.Nobody), f.name, known.acl)
	if err == nil {
		f.view.Store(view)
		f.isSilent.Store(false)
	}
	return err
}

func (s *Service) readApp(ctx context.Context, name string, known *record.SystemAcl) (_ *appView, err error) {
	view, home := &appView{asked: s.moment()}, s.Layout.RegistryForApp(name)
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
	}
	return view, nil
}

func (v *appView) platform() rules.WorkspaceID { return rules.WorkspaceID(v.app.PlatformId) }

// noteAppChange makes a change of an app or its system ACL hold at once on the node that has made it, or may have.
func (s *Service) noteAppChange(name string, outcome error) {
	now := s.moment().order
	s.apps.changedHere.Store(now)
	if f := s.apps.get(name); f != nil {
		f.changedHere.Store(now)
		if outcome == nil {
			f.isSilent.Store(false)
		}
	}
}

// silentView returns the last view of an app whose partition is silent, and otherwise nil.
func (s *Service) silentView(name string) *appView {
	if f := s.apps.get(name); f != nil && f.isSilent.Load() {
		return f.view.Load()
	}
	return nil
}
