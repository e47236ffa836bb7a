package rules

import (
	"bytes"
	"encoding/binary"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// An answer lives for a day and is hardly ever read, but under a random key it makes every level of the database be
// rewritten. So where the caller's key begins with the time, the answers to changes of items lie in that order, in
// [OrderedAnswers]. Any other answer to such a key leaves only its fingerprint there, so that a reuse is still noticed.

const (
	// AnswerLifetime is how long an idempotency key gets its first answer again.
	AnswerLifetime = 24 * time.Hour
	// A node may hear this much later than the others that the cluster's format has been raised.
	formatSpread = time.Hour
)

// Abridgement takes out of an answer what its request says, and puts it back for a retry, which has the same request.
// Neither function may change the request, nor Abridge the answer.
type Abridgement[Request, Response proto.Message] struct {
	Abridge func(Request, Response) Response
	Restore func(Request, Response)
}

type abridgement struct {
	abridge func(request, answer proto.Message) proto.Message
	restore func(request, answer proto.Message)
}

// StoreInOrder has a call's answers stored in [OrderedAnswers], abridged if the functions are set.
// The call must never wait, and its answer may name a login only beside the login's id.
func StoreInOrder[Request, Response proto.Message](set *RuleSet, how Abridgement[Request, Response]) {
	untyped := new(abridgement)
	if how.Abridge != nil {
		untyped.abridge = func(request, answer proto.Message) proto.Message {
			return how.Abridge(request.(Request), answer.(Response))
		}
		untyped.restore = func(request, answer proto.Message) { how.Restore(request.(Request), answer.(Response)) }
	}
	set.ordered[nameOf[Request]()] = untyped
}

// answerKey is where a call's answer is stored. That of a call without an idempotency key finds and stores nothing.
type answerKey struct {
	*record.Idempotency
	body proto.Message
	// inOrder is the key in OrderedAnswers, or empty if the caller's key has no time.
	inOrder Key
	// how is nil unless the call is stored in order.
	how *abridgement
}

func (b *RuleSet) keyOf(tx *Tx, request *record.Request, body proto.Message) answerKey {
	key := answerKey{Idempotency: request.Idempotency, body: body}
	if key.Idempotency == nil || len(b.ordered) == 0 {
		return key
	}
	key.how = b.ordered[proto.MessageName(body)]
	if key.KeyTime != 0 {
		const timeBytes = 6
		encoded := binary.BigEndian.AppendUint64(make([]byte, 0, 48), key.KeyTime)[8-timeBytes:]
		key.inOrder = Key(binary.AppendUvarint(append(encoded, key.Key...), uint64(tx.Self)))
	}
	return key
}

func (k answerKey) isOrdered() bool { return k.how != nil && k.inOrder != "" }

// mayHaveUnorderedAnswers reports whether an answer that would now be stored in order may lie where format 2 has put
// it.
func (tx *Tx) mayHaveUnorderedAnswers() bool {
	return tx.Format < record.Format3 ||
		(tx.FormatRaisedAt != nil && tx.Now.Sub(tx.FormatRaisedAt.AsTime()) < AnswerLifetime+formatSpread)
}

// find returns nil if the key is free.
func (k answerKey) find(tx *Tx) (stored *record.StoredAnswer, _ error) {
	if k.Idempotency == nil {
		return nil, nil
	}
	isLive := func() bool { return stored.GetExpiresAt() > tx.Now.Unix() }
	if !k.isOrdered() || tx.mayHaveUnorderedAnswers() {
		stored = Answers.Get(tx, Key(k.Key))
	}
	if !isLive() && k.inOrder != "" {
		stored = OrderedAnswers.Get(tx, k.inOrder)
	}
	switch {
	case !isLive():
		return nil, nil
	case !bytes.Equal(stored.Fingerprint, k.Fingerprint):
		return nil, ErrKeyReused
	case stored.Body == nil: // The answer itself has gone, and has left only its fingerprint.
		return nil, nil
	}
	return stored, nil
}

func (k answerKey) open(stored *record.StoredAnswer) (proto.Message, error) {
	answer, err := stored.Body.UnmarshalNew()
	if err == nil && stored.Abridged {
		k.how.restore(k.body, answer)
	}
	return answer, err
}

func (k answerKey) store(tx *Tx, answer proto.Message, isUnsettled bool) {
	if k.Idempotency == nil {
		return
	}
	until, isFormat3 := tx.Now.Add(AnswerLifetime).Unix()+1, tx.Format >= record.Format3
	stored := &record.StoredAnswer{Fingerprint: k.Fingerprint, ExpiresAt: until}
	if isFormat3 && k.inOrder != "" && k.how == nil {
		tx.store(OrderedAnswers.fullKey(k.inOrder), stored, until)
	}
	if isFormat3 && k.how != nil && k.how.abridge != nil {
		answer, stored.Abridged = k.how.abridge(k.body, answer), true
	}
	stored.Body, stored.Unsettled = tx.pack(answer), isUnsettled
	if isFormat3 && k.isOrdered() {
		tx.store(OrderedAnswers.fullKey(k.inOrder), stored, until)
	} else {
		tx.store(Answers.fullKey(Key(k.Key)), stored, until)
	}
}

func (k answerKey) free(tx *Tx) {
	Answers.Delete(tx, Key(k.Key))
	if k.inOrder != "" && OrderedAnswers.Has(tx, k.inOrder) {
		OrderedAnswers.Delete(tx, k.inOrder)
	}
}
