package actors

import "time"

// budget is half of the partition's even share of the memory. One half is for running actors, and the other for images.
func (r *partitionHost) budget() int64 {
	return r.host.config.Limits.Memory / max(1, r.host.led.Load()) / 2
}

// isCrowded also keeps the idle actors few, since an image does nearly as well for far less.
func (r *partitionHost) isCrowded() bool {
	return r.memory.Load() > r.budget() || int64(r.idle.Len())*r.host.led.Load() > maxIdleActors
}

// cacheLimit returns how many bytes of records an actor may keep.
func (r *partitionHost) cacheLimit(isRegistry bool) int64 {
	switch budget := r.budget(); {
	case isRegistry: // It has the accounts of all logins in use.
		return max(maxWorkspaceCache, budget/2)
	case r.memory.Load() > budget+budget/8:
		return tightCache
	}
	return maxWorkspaceCache
}

// resize notes what an actor takes now, and stops idle ones until all fit. The mutex must be held.
func (r *partitionHost) resize(handle *activationHandle, size int64) {
	if r.handles[handle.id] == handle {
		r.memory.Add(size - handle.size)
		handle.size = size
	}
	for r.idle.Len() > 0 && r.isCrowded() {
		r.passivate(r.idle.Front().Value.(*activationHandle))
	}
}

func (r *partitionHost) passivate(handle *activationHandle) {
	if handle.idleAt != nil {
		r.idle.Remove(handle.idleAt)
	}
	delete(r.handles, handle.id)
	r.leaving[handle.id] = handle
	r.host.active.Add(-1)
	r.memory.Add(-handle.size)
	r.host.system.Root.Send(handle.pid, leave{})
}

// left takes what an actor has remembered, or nil, unless the workspace has been activated again meanwhile.
func (r *partitionHost) left(handle *activationHandle, remembered image) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	if r.leaving[handle.id] != handle {
		return
	}
	delete(r.leaving, handle.id)
	if remembered != nil && !r.closed {
		r.images.put(handle.id, remembered, r.budget())
	}
}

func (r *partitionHost) passivateUntil(done <-chan struct{}) {
	idleLimit := r.host.config.Limits.Idle
	ticker := time.NewTicker(idleLimit / 4)
	defer ticker.Stop()
	for {
		select {
		case <-done:
			return
		case now := <-ticker.C:
			r.passivateUnusedSince(now.Add(-idleLimit))
		}
	}
}

func (r *partitionHost) passivateUnusedSince(moment time.Time) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for r.idle.Len() > 0 {
		handle := r.idle.Front().Value.(*activationHandle)
		if handle.lastUsed.After(moment) {
			return
		}
		r.passivate(handle)
	}
}

func (r *partitionHost) close() {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	r.closed, r.images = true, images{}
	for _, handle := range r.handles {
		r.passivate(handle)
	}
}
