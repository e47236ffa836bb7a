package gateway

import (
	"compress/gzip"
	"io"

	"connectrpc.com/connect"

	"github.com/tenantry/tenantry/messages/reason"
)

const (
	// No request may take more memory than this once it is decoded, unless it is System's.
	maxDecodedBytes = 16 << 20
	// gRPC puts this many bytes before a message.
	envelopeBytes = 5
	// Compressing a smaller response costs more than it saves.
	compressFromBytes = 16 << 10
)

type sizeLimit struct {
	bytes    int
	tooLarge error
}

var (
	requestLimit = &sizeLimit{
		1 << 20, reason.TooLarge.Errorf("the request is larger than 1 MiB, which is the limit, also once decompressed"),
	}
	anonymousLimit = &sizeLimit{
		16 << 10,
		reason.TooLarge.Errorf("the request is larger than 16 KiB, which is the limit for a call that needs no token"),
	}
)

var errTooManyValues = reason.TooLarge.Errorf("the request has so many values that it would take more than %d MiB of "+
	"memory: JSON data may have 64 KiB", maxDecodedBytes>>20)

// capped fails a read that goes past the limit. Connect's own limit has no reason, and reads all the rest first.
type capped struct {
	io.ReadCloser
	limit *sizeLimit
	left  int64
}

func (c *capped) Read(buffer []byte) (int, error) {
	if c.left >= 0 {
		count, err := c.ReadCloser.Read(buffer)
		c.left -= int64(count)
		if c.left >= 0 {
			return count, err
		}
	}
	return 0, refusal(c.limit.tooLarge)
}

type cappedGzip struct {
	capped
	gzip gzip.Reader
}

func (c *cappedGzip) Reset(source io.Reader) error {
	c.capped = capped{&c.gzip, c.limit, int64(c.limit.bytes)}
	if err := c.gzip.Reset(source); err != nil {
		c.ReadCloser = io.NopCloser(failing{})
	}
	return nil
}

// failing reports a bad gzip header as a read's error, the only one of which Connect keeps the reason.
type failing struct{}

func (failing) Read([]byte) (int, error) {
	return 0, refusal(reason.InvalidField.Errorf("the request says that it is compressed with gzip, and is not"))
}

func limits(limit *sizeLimit) connect.HandlerOption {
	return connect.WithHandlerOptions(
		connect.WithCompressMinBytes(compressFromBytes),
		connect.WithCompression("gzip",
			func() connect.Decompressor { return &cappedGzip{capped: capped{limit: limit}} },
			func() connect.Compressor {
				writer, _ := gzip.NewWriterLevel(io.Discard, gzip.BestSpeed) // It fails only for an unknown level.
				return writer
			}))
}
