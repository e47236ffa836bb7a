package cost_test

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/http"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/tenantry/tenantry/messages/footprint"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	// deepest is well beyond the nesting that a node accepts.
	deepest = 500
	// A message of a stream has a flag and its length before it.
	envelopeBytes = 5
)

// request is a call as it is sent, with the Connect protocol.
type request struct {
	method    protoreflect.MethodDescriptor
	caller    caller
	body      []byte
	isBinary  bool
	isGzipped bool
	key       string
	shapes    []string
}

func (r *request) String() string {
	shapes := r.shapes[:min(len(r.shapes), 8)]
	return fmt.Sprintf("%s as %s, %s, gzip %t %q", r.method.Name(), r.caller, r.codec(), r.isGzipped, shapes)
}

func (r *request) codec() string {
	if r.isBinary {
		return "proto"
	}
	return "json"
}

func newMessage(of protoreflect.MessageDescriptor) proto.Message {
	found, _ := protoregistry.GlobalTypes.FindMessageByName(of.FullName()) // The descriptor comes from that registry.
	return found.New().Interface()
}

// decode returns nil for what is no such message.
func (r *request) decode(encoded []byte, as protoreflect.MessageDescriptor) proto.Message {
	message, unmarshal := newMessage(as), protojson.UnmarshalOptions{RecursionLimit: deepest}.Unmarshal
	if r.isBinary {
		unmarshal = proto.Unmarshal
	}
	if unmarshal(encoded, message) != nil {
		return nil
	}
	return message
}

// footprint is about what a request or its answer takes in memory.
func (r *request) footprint(encoded []byte, as protoreflect.MessageDescriptor) int64 {
	measure := func(message []byte) int64 {
		if r.isBinary {
			return int64(footprint.OfWire(message, as, deepest))
		}
		return int64(footprint.OfJSON(message))
	}
	if !r.method.IsStreamingServer() || as == r.method.Input() {
		return measure(encoded)
	}
	var total int64
	for len(encoded) >= envelopeBytes {
		end := min(len(encoded), envelopeBytes+int(binary.BigEndian.Uint32(encoded[1:])))
		total, encoded = total+measure(encoded[envelopeBytes:end]), encoded[end:]
	}
	return total
}

// toBinary leaves a request as it is if only JSON can say it. Now and then it adds what only protobuf can say.
func (r *request) toBinary(t *testing.T, random *rand.Rand) {
	message := r.decode(r.body, r.method.Input())
	if message == nil {
		return
	}
	r.body, r.isBinary = rig.Call(proto.MarshalOptions{Deterministic: true}.Marshal(message)).OK(t), true
	room := max(0, pick(random, 16000, requestBytes)-len(r.body))
	switch random.IntN(24) {
	case 0:
		r.body, r.shapes = bytes.Repeat(r.body, 1+room/(len(r.body)+1)), append(r.shapes, "every field many times")
	case 1:
		unknown := protowire.AppendVarint(protowire.AppendTag(nil, 99, protowire.VarintType), 0)
		r.body, r.shapes = append(r.body, bytes.Repeat(unknown, room/len(unknown))...),
			append(r.shapes, "unknown fields")
	case 2:
		opening := protowire.AppendTag(nil, 99, protowire.StartGroupType)
		r.body, r.shapes = append(r.body, bytes.Repeat(opening, room/len(opening))...),
			append(r.shapes, "nested groups")
	}
}

// streamMillis is how long a stream is listened to.
const streamMillis = "40"

func (r *request) toHTTP(t *testing.T, server, token string) *http.Request {
	body, header := r.body, http.Header{"Content-Type": {"application/" + r.codec()}}
	switch {
	case r.method.IsStreamingServer():
		body = append(binary.BigEndian.AppendUint32([]byte{0}, uint32(len(body))), body...)
		header = http.Header{"Content-Type": {"application/connect+" + r.codec()}, "Connect-Timeout-Ms": {streamMillis}}
	case r.isGzipped:
		var packed bytes.Buffer
		writer := rig.Call(gzip.NewWriterLevel(&packed, gzip.BestSpeed)).OK(t)
		rig.Call(writer.Write(body)).OK(t)
		rig.Check(t, writer.Close())
		body, header["Content-Encoding"], header["Accept-Encoding"] = packed.Bytes(), []string{"gzip"}, []string{"gzip"}
	}
	if token != "" {
		header.Set("Authorization", "Bearer "+token)
	}
	if r.key != "" {
		header.Set("Idempotency-Key", r.key)
	}
	url := fmt.Sprintf("%s/%s/%s", server, r.method.Parent().FullName(), r.method.Name())
	sent := rig.Call(http.NewRequestWithContext(t.Context(), http.MethodPost, url, bytes.NewReader(body))).OK(t)
	sent.Header = header
	return sent
}
