package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/share"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// ingress is the actor.Process through which every request enters a node, from this node or another.
// It has no mailbox of its own: it admits or refuses on the sender's goroutine.
type ingress struct{ host *Host }

func (d ingress) SendUserMessage(_ *actor.PID, message any) {
	_, content, sender := actor.UnwrapEnvelope(message)
	switch content := content.(type) {
	case *envelope:
		d.enter(content)
	case *record.Request:
		e := &envelope{request: content, remote: sender, arrived: time.Now()}
		var err error
		e.body, err = content.Body.UnmarshalNew()
		if err != nil {
			d.host.conclude(e, outcome{err: err})
			return
		}
		if payer := share.Payer(content.Payer); payer != share.Nobody {
			d.host.pacer.NoteCall(payer, share.Payer(content.WorkspaceId))
		}
		d.enter(e)
	}
}

func (d ingress) enter(e *envelope) {
	id := rules.WorkspaceID(e.request.WorkspaceId)
	e.span = d.host.config.Tracer.Decide(e.request.Trace, e.body, id)
	question, isCensus := e.body.(*record.TakeCensus)
	_, isLocate := e.body.(*record.Locate)
	_, isFindSlowCommand := e.body.(*record.FindSlowCommand)
	export, isOfExport := e.body.(exportRequest)
	switch r := d.host.partitionHostOf(id); {
	case isCensus:
		d.host.conclude(e, outcome{answer: d.host.census(question)})
	case r == nil:
		d.host.conclude(e, misrouted)
	case isLocate:
		d.host.conclude(e, outcome{answer: r.locate(id)})
	case isFindSlowCommand: // Another node's sender carries other requests too, which must not wait for the disk.
		go func() { d.host.conclude(e, outcome{answer: r.findSlowCommand(id, e.request)}) }()
	case isOfExport && export.GetView() != "":
		go r.serveExport(id, e, export.GetView())
	default:
		isOfSession := r.serveSession(e)
		if isOfSession {
			return
		}
		if isQuickRead(e) {
			isTaken := r.readQuickly(id, e)
			if isTaken {
				return
			}
		}
		if err := r.admit(id, e); err != nil {
			d.host.conclude(e, outcome{err: err})
		}
	}
}

func (ingress) SendSystemMessage(*actor.PID, any) {}
func (ingress) Stop(*actor.PID)                   {}
