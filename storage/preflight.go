package storage

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/dgraph-io/badger/v4"
	"github.com/dgraph-io/badger/v4/pb"
	"github.com/dgraph-io/badger/v4/table"
	"github.com/dgraph-io/badger/v4/y"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Badger opens what it can and drops the rest in silence: it cuts a write-ahead file off at its first bad checksum,
// and deletes tables that a shortened manifest does not name. So its files are read here first.
//
// Badger numbers transactions 1, 2, 3… A database is whole if its tables and write-ahead files have every one of these
// versions up to its watermark. What is missing beyond that was never synced, and is only a torn tail.

const walExtension = ".mem"

// preflight checks the files of a closed database. It changes them only to cut off a torn tail, once all else is sound.
type preflight struct {
	folder    string
	watermark uint64
	// syncsEveryWrite says that nothing sound can follow a torn tail.
	syncsEveryWrite bool
	// isFormat1 allows for a gap after the tables, whose last versions a compaction could drop.
	isFormat1 bool
}

func (d *Directory) preflight(folder string, synced *watermark) error {
	p := preflight{
		folder: filepath.Join(d.Path, folder), syncsEveryWrite: folder == LogFolder,
		isFormat1: d.Format() == record.Format1,
	}
	if !p.isFormat1 { // Its own build may have run since a migration broke off.
		p.watermark = synced.load()
	}
	return p.run()
}

func hasBadgerFiles(folder string) bool {
	_, err := os.Stat(filepath.Join(folder, badger.ManifestFilename))
	return !errors.Is(err, fs.ErrNotExist) || len(filesIn(folder, tableExtension, walExtension)) > 0
}

func (p preflight) run() error {
	if p.watermark == lostVersion {
		return &DamageError{p.folder, "a compaction has dropped records that it could not read"}
	}
	manifest := filepath.Join(p.folder, badger.ManifestFilename)
	content, err := os.ReadFile(manifest)
	if !hasBadgerFiles(p.folder) {
		if p.watermark == 0 {
			return nil
		}
		return &DamageError{p.folder, "it is missing or empty"}
	}
	if err != nil {
		return asDamage(manifest, err)
	}
	tables, soundBytes, err := readManifest(content)
	if err != nil {
		return asDamage(manifest, err)
	}
	afterGap, err := p.follow(tables)
	if isTorn := soundBytes < len(content); isTorn && err != nil {
		return asDamage(manifest, errChecksum)
	} else if isTorn && p.watermark > 0 { // Without one nothing shows that it is only the tail, so Badger decides.
		err = os.Truncate(manifest, int64(soundBytes))
	}
	for _, path := range afterGap {
		err = errors.Join(err, os.Remove(path))
	}
	return err
}

// follow follows the versions through the tables and the write-ahead files. It returns the files that come after
// a torn one: without them the database is as it was at one moment.
func (p preflight) follow(tables map[uint64]bool) (afterGap []string, err error) {
	var version uint64
	for id := range tables {
		latest, err := checkTable(table.NewFilename(id, p.folder), lastBlock)
		if err != nil {
			return nil, err
		}
		version = max(version, latest)
	}
	suspect, paths, anyGap := p.folder, filesIn(p.folder, walExtension), p.isFormat1
	for i, path := range paths {
		content, err := os.ReadFile(path)
		if err != nil {
			return nil, asDamage(path, err)
		}
		first, last := versionsIn(content)
		if first > version+1 && !anyGap {
			afterGap = paths[i:]
			break
		}
		suspect, version, anyGap = path, max(version, last), anyGap && first == 0
	}
	if version < p.watermark || (len(afterGap) > 0 && p.syncsEveryWrite) {
		return nil, &DamageError{suspect, fmt.Sprintf("the synced writes after number %d are missing", version)}
	}
	return afterGap, nil
}

// versionsIn returns the first and the last transaction that Badger would recover from a write-ahead file, or zeros.
// After a header, each entry is two bytes of flags, three varints, the key, the value and a CRC.
func versionsIn(wal []byte) (first, last uint64) {
	const headerBytes, endsTransaction, versionBytes = 20, 1 << 7, 8
	for rest := wal[min(len(wal), headerBytes):]; len(rest) > 2; {
		fields := bytes.NewReader(rest[2:])
		keyBytes, badKey := binary.ReadUvarint(fields)
		valueBytes, badValue := binary.ReadUvarint(fields)
		_, badExpiry := binary.ReadUvarint(fields)
		left := uint64(fields.Len())
		if errors.Join(badKey, badValue, badExpiry) != nil || keyBytes <= versionBytes ||
			max(keyBytes, valueBytes) > left || keyBytes+valueBytes+crc32.Size > left {
			break
		}
		keyAt := len(rest) - fields.Len()
		end := keyAt + int(keyBytes+valueBytes)
		if crc32.Checksum(rest[:end], y.CastagnoliCrcTable) != binary.BigEndian.Uint32(rest[end:]) {
			break
		}
		if rest[0]&endsTransaction != 0 {
			last = y.ParseTs(rest[keyAt : keyAt+int(keyBytes)])
			if first == 0 {
				first = last
			}
		}
		rest = rest[end+crc32.Size:]
	}
	return first, last
}

// readManifest returns the ids of the tables, as far as the manifest is sound. After a header, each change is a length,
// a CRC and a message.
func readManifest(content []byte) (tables map[uint64]bool, soundBytes int, err error) {
	const headerBytes = 8
	if len(content) < headerBytes {
		return nil, 0, errors.New("it is cut short")
	}
	tables = map[uint64]bool{}
	rest := content[headerBytes:]
	for len(rest) >= headerBytes {
		end := headerBytes + int(binary.BigEndian.Uint32(rest))
		var set pb.ManifestChangeSet
		if end > len(rest) || !decodeChanges(rest[headerBytes:end], binary.BigEndian.Uint32(rest[4:]), &set) {
			break
		}
		for _, change := range set.Changes {
			tables[change.Id] = true
			if change.Op == pb.ManifestChange_DELETE {
				delete(tables, change.Id)
			}
		}
		rest = rest[end:]
	}
	return tables, len(content) - len(rest), nil
}

// decodeChanges reports whether they are sound.
func decodeChanges(encoded []byte, checksum uint32, into *pb.ManifestChangeSet) bool {
	return crc32.Checksum(encoded, y.CastagnoliCrcTable) == checksum && proto.Unmarshal(encoded, into) == nil
}
