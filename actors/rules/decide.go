package rules

import (
	"bytes"
	"cmp"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// AnswerLifetime is how long an idempotency key gets its first answer again.
const AnswerLifetime = 24 * time.Hour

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

func newCall(state State, env Env, request *record.Request) *Tx {
	return &Tx{
		Env: env, Caller: request.Caller, Author: request.Caller.GetPerson(), Facts: request.Facts,
		state: Layer{Below: state},
	}
}

// Decide runs the rule for a call, or repeats the answer that its idempotency key has had.
// The body stands in for the request's own, which is packed only for another node.
func (b *RuleSet) Decide(state State, env Env, request *record.Request, body proto.Message) (Decision, error) {
	tx := newCall(state, env, request)
	stored, err := storedAnswer(tx, request.Idempotency)
	var first proto.Message
	switch {
	case err != nil:
	case stored != nil && !stored.Unsettled:
		first, err = stored.Body.UnmarshalNew()
		return Decision{Answer: first, Repeated: true}, cmp.Or(tx.failure, err)
	case stored != nil:
		first, err = stored.Body.UnmarshalNew()
		if err == nil {
			decision, err := b.Resume(state, env, &Wait{request, body, first})
			decision.Repeated = true
			return decision, err
		}
	case request.Idempotency.GetReplayOnly():
		return Decision{}, tx.failure
	default:
		first, err = b.run(tx, body)
	}
	if err != nil {
		return Decision{}, cmp.Or(tx.failure, err)
	}
	// Without a rule for waiting, it is the service that waits, by further calls.
	if b.waits[proto.MessageName(body)] == nil || !Waits(body) {
		return conclude(tx, request, first, nil)
	}
	wait := &Wait{request, body, first}
	final, ended, err := b.waits[proto.MessageName(body)](tx, body, first)
	switch {
	case err != nil:
		return Decision{}, cmp.Or(tx.failure, err)
	case ended:
		return conclude(tx, request, final, nil)
	}
	return conclude(tx, request, first, wait)
}

// Resume looks whether the flow of a waiting call has ended. If not, the decision holds the same Wait and no effects.
func (b *RuleSet) Resume(state State, env Env, wait *Wait) (Decision, error) {
	tx := newCall(state, env, wait.request)
	final, ended, err := b.waits[proto.MessageName(wait.body)](tx, wait.body, wait.first)
	switch {
	case tx.failure != nil:
		return Decision{}, tx.failure
	case err != nil:
		return refuseAtEnd(tx, wait.request.Idempotency, err)
	case !ended:
		return Decision{Wait: wait}, nil
	}
	return conclude(tx, wait.request, final, nil)
}

// refuseAtEnd drops what a waiting call has stored under its key, so that a retry is decided afresh.
func refuseAtEnd(tx *Tx, idempotency *record.Idempotency, refusal error) (Decision, error) {
	if stored, _ := storedAnswer(tx, idempotency); !stored.GetUnsettled() {
		return Decision{}, cmp.Or(tx.failure, refusal)
	}
	Answers.Delete(tx, Key(idempotency.Key))
	effects, err := tx.Effects()
	return Decision{Effects: effects, Refusal: refusal}, err
}

func (b *RuleSet) run(tx *Tx, body proto.Message) (proto.Message, error) {
	if rule, known := b.calls[proto.MessageName(body)]; known {
		return rule(tx, body)
	}
	return nil, b.unknown(tx)
}

func storedAnswer(tx *Tx, idempotency *record.Idempotency) (*record.StoredAnswer, error) {
	if idempotency == nil {
		return nil, nil
	}
	stored := Answers.Get(tx, Key(idempotency.Key))
	if stored == nil || stored.ExpiresAt <= tx.Now.Unix() {
		return nil, nil
	}
	if !bytes.Equal(stored.Fingerprint, idempotency.Fingerprint) {
		return nil, ErrKeyReused
	}
	return stored, nil
}

// conclude stores the answer under the call's key, if it has one, in the same commit as the effects.
func conclude(tx *Tx, request *record.Request, answer proto.Message, wait *Wait) (Decision, error) {
	if idempotency := request.Idempotency; idempotency != nil && !tx.isRead {
		expiresAt := tx.Now.Add(AnswerLifetime).Unix() + 1
		stored := &record.StoredAnswer{
			Fingerprint: idempotency.Fingerprint, Body: tx.pack(answer), ExpiresAt: expiresAt, Unsettled: wait != nil,
		}
		tx.store(Answers.fullKey(Key(idempotency.Key)), stored, expiresAt)
	}
	effects, err := tx.Effects()
	if wait != nil {
		answer = nil
	}
	return Decision{Effects: effects, Answer: answer, Wait: wait}, err
}
