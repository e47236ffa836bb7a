package wire

import (
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
)

// SetEncoded gives an empty list in a message entries that are encoded already. They lie among its unknown fields, so
// encoding it in binary only copies them. Any other use of the message needs [Decoded] first.
func SetEncoded(message proto.Message, list protowire.Number, entries [][]byte) {
	size := 0
	for _, entry := range entries {
		size += protowire.SizeTag(list) + protowire.SizeBytes(len(entry))
	}
	encoded := make([]byte, 0, size)
	for _, entry := range entries {
		encoded = protowire.AppendBytes(protowire.AppendTag(encoded, list, protowire.BytesType), entry)
	}
	message.ProtoReflect().SetUnknown(encoded)
}

// EncodedBytes returns how much of a message, which may be nil, has not been decoded.
func EncodedBytes(message proto.Message) int {
	if message == nil {
		return 0
	}
	return len(message.ProtoReflect().GetUnknown())
}

// Decoded returns a copy of a message, in which all that [SetEncoded] has given it is in its place.
func Decoded(message proto.Message) (proto.Message, error) {
	encoded, err := proto.Marshal(message)
	if err != nil {
		return nil, err
	}
	decoded := message.ProtoReflect().New().Interface()
	return decoded, Unmarshal(encoded, decoded)
}
