package follow

import (
	"sync"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/live"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Result is the outcome of one run, which all of its subscribers on a node share.
type Result struct {
	whole  *v1.LiveResult
	weight int
	shown  shown

	mutex sync.Mutex
	// messages are those that begin with it, by all that they depend on.
	messages map[string]*Message
}

// shown is what a stream has to remember of a query's last result.
type shown struct {
	digest live.Digest
	items  []itemVersion
}

type itemVersion struct{ id, version uint64 }

// NewResult takes a result that must not change any more.
func NewResult(shared *record.SharedResult) *Result {
	r := &Result{whole: shared.Result, weight: int(shared.Weight), shown: shown{digest: live.DigestOf(shared)}}
	r.shown.items = make([]itemVersion, len(r.whole.Items))
	for i, item := range r.whole.Items {
		r.shown.items[i] = itemVersion{item.Id, live.VersionOf(item)}
	}
	return r
}

// change is a result for one query of a stream.
type change struct {
	name                string
	workspace, revision uint64
	before              shown
	after               *Result
}

func (c change) message() *v1.LiveResult {
	whole := c.after.whole
	told := &v1.LiveResult{
		Name: c.name, WorkspaceId: c.workspace, Reason: whole.Reason, Message: whole.Message, Code: whole.Code,
	}
	if whole.Reason != "" { // A stranger must not learn the revision.
		return told
	}
	told.Revision, told.Result = c.revision, whole.Result
	if counted := whole.Count; counted != nil {
		told.Count = &v1.CountItemsResponse{
			Count: counted.Count, Sum: counted.Sum, Groups: counted.Groups, Revision: c.revision,
		}
	}
	known := make(map[itemVersion]bool, len(c.before.items))
	for _, item := range c.before.items {
		known[item] = true
	}
	for i, item := range c.after.shown.items {
		told.ItemIds = append(told.ItemIds, item.id)
		if !known[item] {
			told.Items = append(told.Items, whole.Items[i])
		}
	}
	return told
}

// Message is one that many streams may send. It is encoded once for each codec.
type Message struct {
	*v1.SubscribeResponse
	mutex   sync.Mutex
	encoded map[string][]byte
}

// Encoded returns bytes that must not be changed.
func (m *Message) Encoded(codec string, marshal func(proto.Message) ([]byte, error)) (encoded []byte, err error) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	encoded, isKnown := m.encoded[codec]
	if !isKnown {
		encoded, err = marshal(m.SubscribeResponse)
	}
	if !isKnown && err == nil {
		m.encoded[codec] = encoded
	}
	return encoded, err
}

// A result keeps so many messages. Streams that differ in more ways make their own.
const maxSharedMessages = 16

// messageOf returns the same message to all streams that have the same changes.
func messageOf(changes []change) *Message {
	var key []byte
	for _, c := range changes {
		key = protowire.AppendString(key, c.name)
		key = protowire.AppendVarint(protowire.AppendVarint(key, c.workspace), c.revision)
		key = append(append(key, c.before.digest[:]...), c.after.shown.digest[:]...)
	}
	first := changes[0].after
	first.mutex.Lock()
	defer first.mutex.Unlock()
	if known := first.messages[string(key)]; known != nil {
		return known
	}
	made := &Message{SubscribeResponse: new(v1.SubscribeResponse), encoded: map[string][]byte{}}
	for _, c := range changes {
		made.Results = append(made.Results, c.message())
	}
	if first.messages == nil {
		first.messages = map[string]*Message{}
	}
	if len(first.messages) < maxSharedMessages {
		first.messages[string(key)] = made
	}
	return made
}
