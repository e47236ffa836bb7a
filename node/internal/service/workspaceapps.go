package service

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// appNumber stands for an app's name, so that the large cache of workspaces' apps holds no pointers.
type appNumber int

type appNames struct {
	mutex   sync.RWMutex
	names   []string
	numbers map[string]appNumber
}

func (a *appNames) nameOf(number appNumber) string {
	a.mutex.RLock()
	defer a.mutex.RUnlock()
	return a.names[number]
}

func (a *appNames) intern(name string) appNumber {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	if a.numbers == nil {
		a.numbers = map[string]appNumber{}
	}
	if _, isKnown := a.numbers[name]; !isKnown {
		a.numbers[name] = appNumber(len(a.names))
		a.names = append(a.names, name)
	}
	return a.numbers[name]
}

// errNotIssued keeps an id out of the cache, since it may be issued later.
var errNotIssued = errors.New("the workspace id has not been issued")

func (s *Service) readWorkspaceApp(ctx context.Context, workspace uint64, _ appNumber) (appNumber, error) {
	id, err := s.findID(ctx, workspace)
	if id.GetApp() == "" {
		return 0, cmp.Or(err, errNotIssued)
	}
	return s.appNames.intern(id.App), nil
}

// knownAppOf is like appOf, but asks no actor.
func (c *call) knownAppOf(workspace uint64) (app string, isKnown bool) {
	if !c.caller.IsSystem || workspace == 0 {
		return cmp.Or(c.caller.App, record.DefaultApp), true
	}
	if number, isKnown := c.workspaceApps.Current(workspace); isKnown {
		return c.appNames.nameOf(number), true
	}
	return "", false
}

// appOf returns the app in which a call to a workspace looks names up. A login never looks beyond its own.
func (c *call) appOf(ctx context.Context, workspace uint64) (string, error) {
	if app, isKnown := c.knownAppOf(workspace); isKnown {
		return app, nil
	}
	switch number, err := c.workspaceApps.Get(ctx, workspace); {
	case errors.Is(err, errNotIssued):
		return record.DefaultApp, nil
	case err != nil:
		return record.DefaultApp, err
	default:
		return c.appNames.nameOf(number), nil
	}
}
