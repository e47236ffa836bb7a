package actors

import (
	"sync"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/reason"
)

// An export reads a workspace at one revision, for as long as its client takes. So it reads from a pinned view, beside
// the actor. A view keeps the database from dropping what has been overwritten since, so their number and age are
// bounded.
const (
	// Of a partition's, one caller gets half.
	maxExportViews = 16
	exportIdleTime = time.Minute
	longestExport  = 12 * time.Hour
)

var (
	errExportViews = reason.Overloaded.Errorf("you have had your share of the %d exports that a partition runs at "+
		"once: retry when one has ended", maxExportViews)
	errExportLost = rules.ExportLost.Errorf("the export's view is gone")
)

// exportRequest is a [viewRead] or a record.EndExport.
type exportRequest interface{ GetView() string }

// viewRead is a step of an export, or of Verify's count of what a workspace uses.
type viewRead interface {
	exportRequest
	GetCursor() []byte
}

type exportViews struct {
	mutex    sync.Mutex
	byName   map[string]*exportView
	shares   share.Pool
	isClosed bool
}

type exportView struct {
	// mutex is held during a read, so that the view is not released under it.
	mutex   sync.Mutex
	state   rules.State
	release func()
	payer   share.Payer
	endsAt  time.Time
	idle    *time.Timer
}

// open pins a view for an export's first page, and finds it again for the others.
func (all *exportViews) open(
	request viewRead, payer share.Payer, pin func() (_ rules.State, release func(), _ error),
) (*exportView, error) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	switch view := all.byName[request.GetView()]; {
	case view != nil:
		return view, nil
	case all.isClosed:
		return nil, errMisrouted
	case len(request.GetCursor()) > 0:
		return nil, errExportLost
	case all.byName == nil:
		all.byName, all.shares.Limit = map[string]*exportView{}, maxExportViews
	}
	isTaken := all.shares.Take(1, payer)
	if !isTaken {
		return nil, errExportViews
	}
	state, release, err := pin()
	if err != nil {
		release()
		all.shares.Add(-1, payer)
		return nil, err
	}
	all.byName[request.GetView()] = &exportView{
		state: state, release: release, payer: payer, endsAt: time.Now().Add(longestExport),
		idle: time.AfterFunc(exportIdleTime, func() { all.end(request.GetView()) }),
	}
	return all.byName[request.GetView()], nil
}

func (all *exportViews) end(name string) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	all.release(name)
}

func (all *exportViews) close() {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	all.isClosed = true
	for name := range all.byName {
		all.release(name)
	}
}

// release needs the mutex to be held.
func (all *exportViews) release(name string) {
	view := all.byName[name]
	if view == nil {
		return
	}
	delete(all.byName, name)
	all.shares.Add(-1, view.payer)
	view.mutex.Lock()
	defer view.mutex.Unlock()
	view.idle.Stop()
	view.state = nil
	view.release()
}
