package rules

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Decision is the outcome of a call that was not refused at once. Its answer may be given once its effects,
// and all that was decided before, are committed.
type Decision struct {
	Effects
	// Answer is nil while the call waits, and when there is nothing to replay.
	Answer proto.Message
	// Wait is set if the call waits for its flow.
	Wait *Wait
	// Refusal is set if the flow of a waiting call has ended in one. The effects then free the call's key.
	Refusal error
	// Repeated says that the call has had its effect before.
	Repeated bool
}

// Wait is a call that has had its effect and waits for its flow to end.
type Wait struct {
	request     *record.Request
	body, first proto.Message
}

func (tx *Tx) beginCall(state State, env Env, request *record.Request) {
	*tx = Tx{
		Env: env, Caller: request.Caller, Author: request.Caller.GetPerson(), Facts: request.Facts,
		ParentAccess: request.ParentAccess, state: Layer{Below: state},
	}
}

// Decide runs the rule for a call, or repeats the answer that its idempotency key has had.
// The body stands in for the request's own, which is packed only for another node.
func (b *RuleSet) Decide(state State, env Env, request *record.Request, body proto.Message) (Decision, error) {
	return b.DecideIn(new(Tx), state, env, request, body)
}

// DecideIn is like Decide, and overwrites a transaction that nothing uses any more.
func (b *RuleSet) DecideIn(
	tx *Tx, state State, env Env, request *record.Request, body proto.Message,
) (Decision, error) {
	tx.beginCall(state, env, request)
	key := b.keyOf(tx, request, body)
	stored, err := key.find(tx)
	var first proto.Message
	switch {
	case err != nil:
	case stored != nil && !stored.Unsettled:
		first, err = key.open(stored)
		tx.blankErasedItems(first)
		return Decision{Answer: first, Repeated: true}, cmp.Or(tx.failure, err)
	case stored != nil:
		first, err = key.open(stored)
		if err == nil {
			decision, err := b.Resume(state, env, &Wait{request, body, first})
			decision.Repeated = true
			return decision, err
		}
	case request.Idempotency.GetReplayOnly():
		return Decision{}, tx.failure
	default:
		tx.answer = key
		first, err = b.run(tx, body)
	}
	if err != nil {
		return Decision{}, cmp.Or(tx.failure, err)
	}
	// Without a rule for waiting, it is the service that waits, by further calls.
	if b.waits[proto.MessageName(body)] == nil || !Waits(body) {
		return conclude(tx, key, first, nil)
	}
	wait := &Wait{request, body, first}
	final, ended, err := b.waits[proto.MessageName(body)](tx, body, first)
	switch {
	case err != nil:
		return Decision{}, cmp.Or(tx.failure, err)
	case ended:
		return conclude(tx, key, final, nil)
	}
	return conclude(tx, key, first, wait)
}

// Resume looks whether the flow of a waiting call has ended. If not, the decision holds the same Wait and no effects.
func (b *RuleSet) Resume(state State, env Env, wait *Wait) (Decision, error) {
	tx := new(Tx)
	tx.beginCall(state, env, wait.request)
	key := b.keyOf(tx, wait.request, wait.body)
	final, ended, err := b.waits[proto.MessageName(wait.body)](tx, wait.body, wait.first)
	switch {
	case tx.failure != nil:
		return Decision{}, tx.failure
	case err != nil:
		return refuseAtEnd(tx, key, err)
	case !ended:
		return Decision{Wait: wait}, nil
	}
	return conclude(tx, key, final, nil)
}

// refuseAtEnd drops what a waiting call has stored under its key, so that a retry is decided afresh.
func refuseAtEnd(tx *Tx, key answerKey, refusal error) (Decision, error) {
	if stored, _ := key.find(tx); !stored.GetUnsettled() {
		return Decision{}, cmp.Or(tx.failure, refusal)
	}
	key.free(tx)
	effects, err := tx.Effects()
	return Decision{Effects: effects, Refusal: refusal}, err
}

func (b *RuleSet) run(tx *Tx, body proto.Message) (proto.Message, error) {
	if rule, known := b.calls[proto.MessageName(body)]; known {
		return rule(tx, body)
	}
	return nil, b.unknown(tx)
}

// conclude stores the answer under the call's key, if it has one, in the same commit as the effects.
func conclude(tx *Tx, key answerKey, answer proto.Message, wait *Wait) (Decision, error) {
	if tx.hasErased { // An earlier change of its batch may have left the item in the answer.
		tx.blankErasedItems(answer)
	}
	if !tx.isRead {
		key.store(tx, answer, wait != nil)
	}
	effects, err := tx.Effects()
	if wait != nil {
		answer = nil
	}
	return Decision{Effects: effects, Answer: answer, Wait: wait}, err
}
