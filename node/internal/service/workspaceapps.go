package service

import "sync"

const rememberedWorkspaces = 400_000

// workspaceApps has the apps of workspaces, which never change. Its large map has no pointers for the collector to
// follow.
type workspaceApps struct {
	mutex       sync.RWMutex
	byWorkspace map[uint64]int
	names       []string
	byName      map[string]int
}

func newWorkspaceApps() *workspaceApps {
	return &workspaceApps{byWorkspace: map[uint64]int{}, byName: map[string]int{}}
}

func (w *workspaceApps) get(workspace uint64) (app string, isKnown bool) {
	w.mutex.RLock()
	defer w.mutex.RUnlock()
	place, isKnown := w.byWorkspace[workspace]
	if !isKnown {
		return "", false
	}
	return w.names[place], true
}

func (w *workspaceApps) add(workspace uint64, app string) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	place, isKnown := w.byName[app]
	if !isKnown {
		place, w.names = len(w.names), append(w.names, app)
		w.byName[app] = place
	}
	for arbitrary := range w.byWorkspace {
		if len(w.byWorkspace) < rememberedWorkspaces {
			break
		}
		delete(w.byWorkspace, arbitrary)
	}
	w.byWorkspace[workspace] = place
}
