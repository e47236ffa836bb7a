package partition

import (
	"github.com/klauspost/compress/s2"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// No entry comes near this size, so a larger one is damage.
const maxDecodedBytes = 256 << 20

type encodedEntry struct {
	entry *record.Entry
	data  []byte
}

// encodeEntry compresses, since an item, its event and its stored answer say much the same, and every byte is written
// several times.
func encodeEntry(entry *record.Entry) ([]byte, error) {
	plain, err := proto.Marshal(entry)
	return s2.Encode(nil, plain), err
}

func decodeEntry(data []byte) (*record.Entry, error) {
	if length, err := s2.DecodedLen(data); err != nil || length > maxDecodedBytes {
		return nil, s2.ErrCorrupt
	}
	plain, err := s2.Decode(nil, data)
	if err != nil {
		return nil, err
	}
	entry := new(record.Entry)
	return entry, proto.Unmarshal(plain, entry)
}
