package client

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/wire"
)

// codec is Connect's binary one, but decodes a query's items faster. Connect gives it only new messages.
type codec struct{}

func (codec) Name() string { return "proto" }

func (codec) Marshal(message any) ([]byte, error) { return proto.Marshal(message.(proto.Message)) }

func (codec) Unmarshal(encoded []byte, into any) error {
	return wire.Unmarshal(encoded, into.(proto.Message))
}
