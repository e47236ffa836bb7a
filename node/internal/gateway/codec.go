package gateway

import (
	"bytes"
	"strings"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/internal/jsonnum"
	"github.com/tenantry/tenantry/internal/libtext"
	"github.com/tenantry/tenantry/messages/footprint"
	"github.com/tenantry/tenantry/messages/reason"
)

// incoming is a request that has yet to be decoded. That waits until its memory is counted, which a codec cannot do.
type incoming struct {
	encoded []byte
	codec   *codec
}

// outgoing is a response that has been encoded, and counted. Connect keeps its bytes as a buffer for other calls, so
// they must not be shared.
type outgoing struct{ encoded []byte }

// Each level of JSON data is three levels of protobuf. What goes beyond this is not even parsed.
const recursionLimit = 4 * (fields.MaxDataDepth + 8)

type codec struct {
	name      string
	marshal   func(proto.Message) ([]byte, error)
	unmarshal func([]byte, proto.Message) error
	footprint func([]byte, protoreflect.MessageDescriptor) int
}

var (
	binaryCodec = &codec{"proto", proto.Marshal, proto.UnmarshalOptions{
		DiscardUnknown: true, RecursionLimit: recursionLimit,
	}.Unmarshal, ofWire}
	jsonCodec = &codec{"json", protojson.Marshal, unmarshalJSON, ofJSON}
)

func codecs() connect.HandlerOption {
	withCharset := *jsonCodec
	withCharset.name += "; charset=utf-8"
	return connect.WithHandlerOptions(connect.WithCodec(binaryCodec), connect.WithCodec(jsonCodec),
		connect.WithCodec(&withCharset))
}

// codecOf goes by the content type where Connect has called no codec, as for an empty message in an envelope.
func codecOf(request *connect.Request[incoming]) *codec {
	switch {
	case request.Msg.codec != nil:
		return request.Msg.codec
	case strings.Contains(strings.ToLower(request.Header().Get("Content-Type")), "json"):
		return jsonCodec
	}
	return binaryCodec
}

func ofJSON(text []byte, _ protoreflect.MessageDescriptor) int { return footprint.OfJSON(text) }

func ofWire(encoded []byte, message protoreflect.MessageDescriptor) int {
	return footprint.OfWire(encoded, message, recursionLimit)
}

func (c *codec) Name() string { return c.name }

func (c *codec) Marshal(message any) ([]byte, error) {
	if response, is := message.(*outgoing); is {
		return response.encoded, nil
	}
	return c.marshal(message.(proto.Message)) // The status of a gRPC error.
}

func (c *codec) Unmarshal(data []byte, into any) error {
	*into.(*incoming) = incoming{bytes.Clone(data), c} // Connect uses its buffer again.
	return nil
}

func explain(err error) error {
	switch {
	case reason.Of(err) != "":
		return err
	case libtext.IsProtobufTooDeep(err):
		return fields.Field("the request's data").TooDeep()
	}
	return reason.InvalidField.Errorf("the request cannot be read: %.300s", libtext.ProtobufCause(err))
}

func unmarshalJSON(data []byte, message proto.Message) error {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if len(bytes.TrimSpace(data)) == 0 {
		return nil
	}
	if err := jsonnum.CheckCost(data); err != nil {
		return reason.TooLarge.Errorf("%v", err)
	}
	if err := (protojson.UnmarshalOptions{RecursionLimit: recursionLimit}).Unmarshal(data, message); err != nil {
		return err
	}
	if path, found := jsonnum.FindInexact(data); found {
		return fields.Field(path).Inexact()
	}
	return nil
}
