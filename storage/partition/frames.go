package partition

import (
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"time"

	"google.golang.org/protobuf/proto"
)

const maxFrameBytes = 4 << 20

// WriteFrame writes a message with its length before it.
func WriteFrame(to io.Writer, message proto.Message) error {
	frame, err := proto.MarshalOptions{}.MarshalAppend(
		binary.BigEndian.AppendUint32(nil, uint32(proto.Size(message))), message)
	if err == nil {
		_, err = to.Write(frame)
	}
	return err
}

// ReadFrame reads one such message, and not a byte more.
func ReadFrame(from io.Reader, into proto.Message) error {
	var length uint32
	if err := binary.Read(from, binary.BigEndian, &length); err != nil {
		return err
	}
	if length > maxFrameBytes {
		return fmt.Errorf("a frame claims to have %d bytes", length)
	}
	frame := make([]byte, length)
	if _, err := io.ReadFull(from, frame); err != nil {
		return err
	}
	return proto.Unmarshal(frame, into)
}

// Exchange writes a frame and reads the answer, within a time.
func Exchange(connection net.Conn, question, answer proto.Message, timeout time.Duration) error {
	// Setting a deadline fails only on a connection that is closed, and then so does writing.
	_ = connection.SetDeadline(time.Now().Add(timeout))
	defer func() { _ = connection.SetDeadline(time.Time{}) }()
	if err := WriteFrame(connection, question); err != nil {
		return err
	}
	return ReadFrame(connection, answer)
}
