package storage_test

import (
	"bytes"
	"testing"

	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

func FuzzReadDump(f *testing.F) {
	var sound bytes.Buffer
	_, _ = protodelim.MarshalTo(&sound, &record.Write{Key: []byte("k"), Value: []byte("v")})
	f.Add(append(sound.Bytes(), 0, 0))
	f.Add([]byte("\xff\xff\xff\xff\x7f"))
	f.Fuzz(func(t *testing.T, dump []byte) {
		size := 0
		_ = storage.ReadDump(bytes.NewReader(dump), func(writes []*record.Write) error {
			for _, write := range writes {
				size += len(write.Key) + len(write.Value)
				if len(write.Key) == 0 || size > len(dump) {
					t.Errorf("%v is not in the dump", write)
				}
			}
			return nil
		})
	})
}

func TestADumpThatEndsInsideARecordIsAnError(t *testing.T) {
	var sound bytes.Buffer
	_, _ = protodelim.MarshalTo(&sound, &record.Write{Key: []byte("k"), Value: make([]byte, 200)})
	for length := 1; length < sound.Len(); length++ {
		if storage.ReadDump(bytes.NewReader(sound.Bytes()[:length]),
			func([]*record.Write) error { return nil }) == nil {
			t.Errorf("the first %d bytes pass for a dump", length)
		}
	}
}
