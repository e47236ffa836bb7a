package actors

import (
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/subscriptions"
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// startLiveQueries has the partition take subscriptions, until stop is called.
func (r *partitionHost) startLiveQueries() (stop func()) {
	config := &r.host.config
	r.live = subscriptions.NewLeader(subscriptions.Config{
		Shares: r.host.liveShares, Rules: config.Workspace(), Pin: r.pin, Now: config.Now, Logger: config.Logger,
		Env: func(id rules.WorkspaceID) rules.Env { return r.env(id, nil) },
		Locate: func(write *record.Write) (rules.WorkspaceID, []byte) {
			id, _ := RecordIn(write)
			return id, write.Key[min(len(write.Key), workspacePrefixLength):]
		},
	})
	stopObserving := r.term.Observe(r.live.Observe)
	return func() {
		r.live.Close()
		stopObserving()
	}
}

func (r *partitionHost) pin(id rules.WorkspaceID, meanwhile func()) (rules.State, func(), error) {
	pinned := r.term.PinPrefix(storageKey(id, ""), meanwhile)
	disk, err := pinned.Keyspace()
	return StateOf(disk, id), pinned.Release, err
}

// serveSession reports whether an envelope is one of a session of live queries, and has been taken over.
func (r *partitionHost) serveSession(e *envelope) bool {
	switch request := e.body.(type) {
	case *record.ChangeSubscriptions:
		isKnown := r.live.Change(request)
		r.host.conclude(e, outcome{answer: &record.LiveUpdates{IsLost: !isKnown}})
	case *record.AwaitUpdates:
		r.live.Await(request.Session, func(updates *record.LiveUpdates) {
			// The request is older than the subscriptions that it may answer, so its witness would not do.
			go r.confirmAndConclude(e, outcome{answer: updates})
		})
	default:
		return false
	}
	return true
}
