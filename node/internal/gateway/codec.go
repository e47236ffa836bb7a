package gateway

import (
	"bytes"
	"regexp"
	"strings"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/fields"
	"github.com/tenantry/tenantry/internal/jsonnum"
	"github.com/tenantry/tenantry/messages/reason"
)

// incoming is a request, or why it could not be read. Connect would strip the reason from a codec's own error.
type incoming struct {
	message    proto.Message
	size       int
	unreadable error
}

// outgoing is any response.
type outgoing struct{ message proto.Message }

// Each level of JSON data is three levels of protobuf. What goes beyond this is not even parsed.
const recursionLimit = 4 * (fields.MaxDataDepth + 8)

type codec struct {
	name      string
	marshal   func([]byte, proto.Message) ([]byte, error)
	unmarshal func([]byte, proto.Message) error
}

func codecs() connect.HandlerOption {
	binary := proto.UnmarshalOptions{DiscardUnknown: true, RecursionLimit: recursionLimit}
	return connect.WithHandlerOptions(
		connect.WithCodec(codec{"proto", proto.MarshalOptions{}.MarshalAppend, binary.Unmarshal}),
		connect.WithCodec(codec{"json", protojson.MarshalOptions{}.MarshalAppend, unmarshalJSON}),
		connect.WithCodec(codec{"json; charset=utf-8", protojson.MarshalOptions{}.MarshalAppend, unmarshalJSON}))
}

func (c codec) Name() string { return c.name }

func (c codec) Marshal(message any) ([]byte, error) { return c.MarshalAppend(nil, message) }

func (c codec) MarshalAppend(buffer []byte, message any) ([]byte, error) {
	if response, is := message.(*outgoing); is {
		return c.marshal(buffer, response.message)
	}
	return c.marshal(buffer, message.(proto.Message)) // The status of a gRPC error.
}

func (c codec) Unmarshal(data []byte, into any) error {
	request := into.(*incoming)
	if request.size = len(data); request.size > maxRequestBytes {
		request.unreadable = errRequestTooLarge
	} else if err := c.unmarshal(data, request.message); err != nil {
		request.unreadable = explain(err)
	}
	return nil
}

// Protobuf varies the spaces in its errors on purpose.
var protobufPrefix = regexp.MustCompile(`^proto:[\s\x{a0}]*`)

func explain(err error) error {
	cause := protobufPrefix.ReplaceAllString(err.Error(), "")
	switch {
	case reason.Of(err) != "":
		return err
	case strings.HasSuffix(cause, "recursion depth"):
		return fields.Field("the request's data").TooDeep()
	}
	return reason.InvalidField.Errorf("the request cannot be read: %.300s", cause)
}

func unmarshalJSON(data []byte, message proto.Message) error {
	data = bytes.TrimPrefix(data, []byte("\ufeff"))
	if len(bytes.TrimSpace(data)) == 0 {
		return nil
	}
	if err := (protojson.UnmarshalOptions{RecursionLimit: recursionLimit}).Unmarshal(data, message); err != nil {
		return err
	}
	if path, found := jsonnum.FindInexact(data); found {
		return fields.Field(path).Inexact()
	}
	return nil
}
