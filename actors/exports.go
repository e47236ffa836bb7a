package actors

import (
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

func (r *partitionHost) serveExport(id rules.WorkspaceID, e *envelope, name string) {
	request, isRead := e.body.(viewRead)
	if !isRead {
		r.exports.end(name)
		r.host.conclude(e, outcome{answer: new(record.Allowed)})
		return
	}
	hasBegun := r.beginToRead()
	if !hasBegun {
		r.host.conclude(e, misrouted)
		return
	}
	defer r.host.running.Done()
	view, err := r.exports.open(request, share.Payer(e.request.Payer),
		func() (rules.State, func(), error) { return r.pin(id, func() {}) })
	if err != nil {
		r.host.conclude(e, outcome{err: err})
		return
	}
	r.confirmAndConclude(e, r.readExport(view, id, e))
}

func (r *partitionHost) readExport(view *exportView, id rules.WorkspaceID, e *envelope) outcome {
	view.mutex.Lock()
	defer view.mutex.Unlock()
	if view.state == nil || time.Now().After(view.endsAt) {
		return outcome{err: errExportLost}
	}
	view.idle.Reset(exportIdleTime)
	env := r.env(id, nil)
	env.Meter = new(rules.Meter)
	defer r.host.charge(view.payer, time.Now(), env.Meter)
	decision, err := rules.Guarded(func() (rules.Decision, error) {
		return r.host.config.Workspace().Decide(view.state, env, e.request, e.body)
	})
	return outcome{decision.Answer, err}
}
