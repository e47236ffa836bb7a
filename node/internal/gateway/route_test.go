package gateway

import (
	"testing"

	"google.golang.org/protobuf/proto"
)

type sharedAnswer struct {
	proto.Message
	encoded []byte
}

func (a sharedAnswer) Encoded(string, func(proto.Message) ([]byte, error)) ([]byte, error) {
	return a.encoded, nil
}

func TestAnotherCallCannotOverwriteAnAnswerThatStreamsShare(t *testing.T) {
	answer := sharedAnswer{encoded: []byte("for many streams")}
	for range 2 {
		sent, err := sink{codec: binaryCodec}.encode(answer)
		if string(sent) != "for many streams" || err != nil {
			t.Fatalf("a stream sends %q, with the error %v", sent, err)
		}
		copy(sent, "another caller's") // As Connect does once it has sent them.
	}
}
