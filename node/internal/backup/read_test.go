package backup

import (
	"bytes"
	"crypto/sha256"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

func sound() []byte {
	file := bytes.NewBufferString(magic)
	for _, frame := range []proto.Message{
		&record.BackupHeader{Format: 1, Indexes: []uint64{5}},
		&record.BackupPart{Records: []*record.Write{{Key: []byte("k"), Value: []byte("v")}}}, &record.BackupPart{},
	} {
		_ = partition.WriteFrame(file, frame)
	}
	sum := sha256.Sum256(file.Bytes())
	return append(file.Bytes(), sum[:]...)
}

func isTaken(file []byte) bool {
	_, err := Read(bytes.NewReader(file), func(storage.PartitionID, []*record.Write) error { return nil })
	return err == nil
}

func TestEveryCutAndEveryChangedByteIsNoticed(t *testing.T) {
	if !isTaken(sound()) || isTaken(append(sound(), 0)) {
		t.Fatal("only the sound file must be taken")
	}
	for i := range sound() {
		changed := sound()
		changed[i] ^= 1
		if isTaken(changed) || isTaken(sound()[:i]) {
			t.Errorf("a change or a cut at byte %d passes", i)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(sound())
	f.Fuzz(func(t *testing.T, file []byte) {
		if isTaken(file) &&
			sha256.Sum256(file[:len(file)-sha256.Size]) != [sha256.Size]byte(file[len(file)-sha256.Size:]) {
			t.Error("a file passes with the wrong checksum")
		}
	})
}
