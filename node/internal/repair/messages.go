package repair

import (
	"errors"
	"fmt"
	"log/slog"
	"path"
	"runtime"
	"slices"
	"strings"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace"
	"github.com/tenantry/tenantry/actors/workspace/lifecycle"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/registry"
	"github.com/tenantry/tenantry/storage/partition"
)

// registryBook serves all registries, since their rules for messages keep nothing in memory.
var registryBook = registry.NewRuleSet()

// skipUsedPositions keeps new messages from passing for repeats, at a receiver that is ahead of their sender.
func (r *repair) skipUsedPositions() {
	skip := func(position uint64) { r.index = max(r.index, partition.IndexOf(position)) }
	skipMarks := func(id rules.WorkspaceID, _ *record.IssuedID) {
		for _, mark := range rules.Inbox.Scan(r.view(id), "", "") {
			skip(mark.Position)
		}
	}
	r.forEachID(skipMarks)
	for _, home := range r.layout.Registries() {
		skipMarks(home, nil)
		r.visitOutbox(home, func(message *record.Message) { skip(message.Position) })
	}
}

func (r *repair) visitOutbox(home rules.WorkspaceID, visit func(*record.Message)) {
	r.check(partition.VisitOutbox(r.state.Partition(r.partitionOf(home)), r.delivered[home],
		func(message *record.Message) error {
			visit(message)
			return r.failure
		}))
}

// deliverWithinPartitions delivers the pending messages that do not leave their partition, and counts those it drops.
func (r *repair) deliverWithinPartitions() (dropped int) {
	for _, home := range r.layout.Registries() {
		r.visitOutbox(home, func(message *record.Message) {
			if r.layout.RegistryOf(rules.WorkspaceID(message.Receiver)) == home && !r.deliver(home, message) {
				dropped++
			}
		})
	}
	return dropped
}

// deliverAll delivers messages until none is pending, and counts those it drops.
func (r *repair) deliverAll() (dropped int) {
	for again := true; again && r.failure == nil; {
		again = false
		for _, home := range r.layout.Registries() {
			r.visitOutbox(home, func(message *record.Message) {
				again, r.delivered[home] = true, message.Position
				if !r.deliver(home, message) {
					dropped++
				}
			})
		}
	}
	return dropped
}

// deliver takes a message out of its outbox, and reports whether its receiver could take it.
func (r *repair) deliver(home rules.WorkspaceID, message *record.Message) bool {
	r.write(home, partition.Forget(message.Position))
	to, set := rules.WorkspaceID(message.Receiver), workspace.RuleSet()
	switch {
	case r.layout.IsRegistry(to):
		set = registryBook
	case r.isLost(to): // It would answer as a destroyed one does, and a destroyed root takes its workspaces along.
		return false
	}
	var effects rules.Effects
	err := catchPanic(func() (err error) {
		effects, err = set.Take(r.stateOf(to), r.env(to), uint32(home), message)
		return err
	})
	if errors.Is(err, errMissingRecord) && r.failure == nil {
		slog.Warn("a pending message is dropped", "type", message.Body.MessageName(), "sender", message.Sender,
			"receiver", message.Receiver, "error", err)
		return false
	}
	if err != nil {
		r.check(fmt.Errorf("delivering %s from %d to %d: %w", message.Body.MessageName(), message.Sender, to, err))
		return false
	}
	r.commit(to, effects)
	if isRepeat := len(effects.Changes) == 0; !isRepeat && message.Body.MessageIs((*record.ReportErased)(nil)) {
		r.destroyed[message.Sender] = struct{}{}
	}
	return true
}

var errMissingRecord = errors.New("its rule needs a record that is lost")

// catchPanic turns a rule's panic into an error. Rules rely on the records that earlier messages have made, and follow
// a nil pointer if those are lost. Any other panic is a fault in the rule, and must not pass for a lost record.
func catchPanic(rule func() error) (err error) {
	defer func() {
		cause := recover()
		if fault, is := cause.(runtime.Error); is && strings.Contains(fault.Error(), "nil pointer dereference") {
			err = fmt.Errorf("%w, in %s", errMissingRecord, panickingFunction())
		} else if cause != nil {
			err = fmt.Errorf("%s has panicked: %v", panickingFunction(), cause)
		}
	}()
	return rule()
}

// panickingFunction is for a deferred function that has recovered.
func panickingFunction() string {
	const ownFrames = 3 // runtime.Callers, this function and the deferred one.
	callers := make([]uintptr, 16)
	frames := runtime.CallersFrames(callers[:runtime.Callers(ownFrames, callers)])
	for {
		frame, hasMore := frames.Next()
		if !hasMore || !strings.HasPrefix(frame.Function, "runtime.") {
			return fmt.Sprintf("%s (line %d)", path.Base(frame.Function), frame.Line)
		}
	}
}

// finishFlows ends the flows that wait although no message is pending. Whatever their lost messages would have done
// is left to the other steps.
func (r *repair) finishFlows() {
	hasEnded := func(id rules.WorkspaceID) bool { return r.head(id).GetFlow() == nil }
	var stuck []rules.WorkspaceID
	r.forEachID(func(id rules.WorkspaceID, _ *record.IssuedID) {
		if !hasEnded(id) {
			stuck = append(stuck, id)
			r.change(id, lifecycle.ResendClose)
		}
	})
	r.report.Flows += len(stuck)
	for ; len(stuck) > 0 && r.failure == nil; stuck = slices.DeleteFunc(stuck, hasEnded) {
		for _, id := range stuck {
			r.change(id, lifecycle.StopWaiting)
		}
		r.deliverAll()
	}
}
