package wal

import (
	"encoding/binary"
	"hash/crc32"
	"unsafe"
)

// A segment is a header block and then frames. Each begins at a block, so no write touches a block that is synced.
//
//	header:  "tenantry wal", salt, version before the first frame, oldest segment that is needed, checksum
//	frame:   checksum, length of the records, version, oldest segment that is needed, records
//	record:  length of the key, length of the value plus one or 0 for a deletion (both varints), key, value
//
// Numbers are big-endian, with 4 bytes for checksums, salts and lengths, and 8 for the others. A frame's checksum
// starts from the salt, so what an earlier use of the file has left never passes for a frame.
const (
	blockBytes       = 4096
	magic            = "tenantry wal"
	headerBytes      = len(magic) + 4 + 8 + 8 + 4
	frameHeaderBytes = 4 + 4 + 8 + 8
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(salt uint32, content []byte) uint32 { return crc32.Update(salt, castagnoli, content) }

// mark is what a header or a frame says of the log up to and including itself.
type mark struct {
	version uint64
	oldest  segmentNumber
}

func (m mark) appendTo(encoded []byte) []byte {
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(encoded, m.version), uint64(m.oldest))
}

func markIn(encoded []byte) mark {
	return mark{binary.BigEndian.Uint64(encoded), segmentNumber(binary.BigEndian.Uint64(encoded[8:]))}
}

func appendHeader(encoded []byte, salt uint32, start mark) []byte {
	encoded = start.appendTo(binary.BigEndian.AppendUint32(append(encoded, magic...), salt))
	return binary.BigEndian.AppendUint32(encoded, checksum(0, encoded))
}

func readHeader(content []byte) (salt uint32, start mark, isSound bool) {
	const sumAt = headerBytes - 4
	if len(content) < blockBytes || string(content[:len(magic)]) != magic ||
		checksum(0, content[:sumAt]) != binary.BigEndian.Uint32(content[sumAt:]) {
		return 0, mark{}, false
	}
	return binary.BigEndian.Uint32(content[len(magic):]), markIn(content[len(magic)+4:]), true
}

// appendFrame takes an empty buffer with room for frameSize.
func appendFrame(encoded []byte, salt uint32, end mark, writes []Write) []byte {
	encoded = end.appendTo(append(encoded, 0, 0, 0, 0, 0, 0, 0, 0))
	for _, write := range writes {
		length := uint64(len(write.Value)) + 1
		if write.Delete {
			length, write.Value = 0, nil
		}
		encoded = binary.AppendUvarint(binary.AppendUvarint(encoded, uint64(len(write.Key))), length)
		encoded = append(append(encoded, write.Key...), write.Value...)
	}
	binary.BigEndian.PutUint32(encoded[4:], uint32(len(encoded)-frameHeaderBytes))
	binary.BigEndian.PutUint32(encoded, checksum(salt, encoded[4:]))
	return encoded
}

// frameSize overestimates by a few bytes for each write.
func frameSize(writes []Write) int {
	size := frameHeaderBytes
	for _, write := range writes {
		size += 2*binary.MaxVarintLen32 + len(write.Key) + len(write.Value)
	}
	return size
}

// readFrame returns the frame that some content begins with, without its padding, or nil.
func readFrame(content []byte, salt uint32) (frame []byte, end mark) {
	if len(content) < frameHeaderBytes {
		return nil, mark{}
	}
	size := frameHeaderBytes + int64(binary.BigEndian.Uint32(content[4:]))
	if size > int64(len(content)) || checksum(salt, content[4:size]) != binary.BigEndian.Uint32(content) {
		return nil, mark{}
	}
	return content[:size], markIn(content[8:])
}

// visitRecords gives visit each write of a sound frame, and where in the frame its value lies.
func visitRecords(frame []byte, visit func(write Write, valueAt int)) {
	for at := frameHeaderBytes; at < len(frame); {
		keyLength, read := binary.Uvarint(frame[at:])
		at += read
		valueLength, read := binary.Uvarint(frame[at:])
		at += read
		valueAt := at + int(keyLength)
		end := valueAt + int(max(1, valueLength)-1)
		visit(Write{Key: frame[at:valueAt], Value: frame[valueAt:end], Delete: valueLength == 0}, valueAt)
		at = end
	}
}

func roundUp(size, unit int64) int64 { return (size + unit - 1) / unit * unit }

// alignedBuffer returns an empty buffer that begins at a block in memory, as a direct write needs.
func alignedBuffer(size int64) []byte {
	buffer := make([]byte, size+blockBytes)
	address := int64(uintptr(unsafe.Pointer(unsafe.SliceData(buffer))) % blockBytes)
	skipped := roundUp(address, blockBytes) - address
	return buffer[skipped : skipped : skipped+size]
}
