package storage

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"

	"github.com/tenantry/tenantry/tests/length"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, path string) *Directory {
	t.Helper()
	d, err := Open(path, slog.Default())
	check(t, err)
	t.Cleanup(func() { _ = d.Close() })
	return d
}

func numbered(i int) *record.Write {
	value := make([]byte, 60)
	_, _ = mathrand.NewChaCha8([32]byte{byte(i), byte(i >> 8)}).Read(value)
	return &record.Write{Key: fmt.Appendf(nil, "k%04d", i), Value: value}
}

// fill writes and syncs the same records in both databases, one at a time.
func fill(t *testing.T, d *Directory, from, to int) {
	for i := from; i < to; i++ {
		check(t, errors.Join(d.Log.Write(1, numbered(i)), d.State.Write(1, []*record.Write{numbered(i)})))
	}
	check(t, d.State.Sync())
}

// inTables returns a closed directory whose records are in one table of each database.
func inTables(t *testing.T, count int) string {
	d := open(t, t.TempDir())
	fill(t, d, 0, count)
	check(t, d.Close())
	return d.Path
}

// image copies a directory as a kill would leave it, but for the unused room at the end of its files.
func image(t *testing.T, from string) string {
	to := t.TempDir()
	for _, folder := range []string{"", LogFolder, StateFolder} {
		entries, err := os.ReadDir(filepath.Join(from, folder))
		check(t, errors.Join(err, os.MkdirAll(filepath.Join(to, folder), 0o700)))
		for _, entry := range entries {
			if file, err := os.Open(filepath.Join(from, folder, entry.Name())); err == nil && !entry.IsDir() {
				content, err := io.ReadAll(io.LimitReader(file, mebibyte))
				check(t, errors.Join(err, file.Close(),
					os.WriteFile(filepath.Join(to, folder, entry.Name()), content, 0o600)))
			}
		}
	}
	return to
}

func only(t *testing.T, directory, folder, extension string) string {
	t.Helper()
	found := filesIn(filepath.Join(directory, folder), extension)
	if len(found) != 1 {
		t.Fatalf("%s has the files %q", folder, found)
	}
	return found[0]
}

// overwrite changes a file in place, and leaves its time alone as a bad disk would.
func overwrite(t *testing.T, path string, change func(content []byte)) {
	content, err := os.ReadFile(path)
	info, unknown := os.Stat(path)
	file, unopened := os.OpenFile(path, os.O_WRONLY, 0)
	check(t, errors.Join(err, unknown, unopened))
	change(content)
	_, err = file.WriteAt(content, 0)
	check(t, errors.Join(err, file.Close(), os.Chtimes(path, time.Time{}, info.ModTime())))
}

func flipIn(t *testing.T, path string, i int) {
	overwrite(t, path, func(content []byte) { content[bytes.Index(content, numbered(i).Value[10:30])]++ })
}

var readers = map[string]func(Keyspace, int) ([]*record.Write, error){
	"Get": func(keys Keyspace, count int) (found []*record.Write, err error) {
		for i := 0; i < count && err == nil; i++ {
			found = append(found, &record.Write{Key: numbered(i).Key})
			found[i].Value, _, err = keys.Get(found[i].Key)
		}
		return found, err
	},
	"Scan": func(keys Keyspace, _ int) (found []*record.Write, err error) {
		err = keys.Scan(nil, nil, func(key, value []byte) bool {
			found = append(found, &record.Write{Key: bytes.Clone(key), Value: value})
			return true
		})
		return found, err
	},
	"Scan backwards": func(keys Keyspace, _ int) (found []*record.Write, err error) {
		err = keys.ScanSpan(Span{IsDescending: true}, func(key, value []byte) bool {
			found = append(found, &record.Write{Key: bytes.Clone(key), Value: value})
			return true
		})
		slices.Reverse(found)
		return found, err
	},
	"Pin": func(keys Keyspace, _ int) (found []*record.Write, err error) {
		pinned := keys.Pin()
		defer pinned.Release()
		err = pinned.VisitLasting(func(records []*record.Write) error {
			found = append(found, records...)
			return nil
		})
		return found, err
	},
}

func expectWhole(t *testing.T, keys reader, count int) {
	t.Helper()
	found := 0
	check(t, keys.Scan(nil, nil, func(key, value []byte) bool {
		if want := numbered(found); !bytes.Equal(key, want.Key) || !bytes.Equal(value, want.Value) {
			t.Errorf("record %d is %q", found, key)
		}
		found++
		return true
	}))
	if found != count {
		t.Fatalf("%d records, want %d", found, count)
	}
}

func expectDamage(t *testing.T, err error, path string) {
	t.Helper()
	if damage, is := errors.AsType[*DamageError](err); !is || damage.Path != path ||
		strings.Contains(err.Error(), "\n") {
		t.Fatalf("got %v, want one line on damage to %s", err, path)
	}
}

func TestEveryChangedByteOfABlockFailsTheReadsOfAnOpenDatabase(t *testing.T) {
	t.Parallel()
	const count = 3
	d := open(t, inTables(t, count))
	path := only(t, d.Path, LogFolder, tableExtension)
	file, err := os.Open(path)
	check(t, err)
	index, err := readIndex(file)
	check(t, errors.Join(err, file.Close()))
	if index.OffsetsLength() != 1 {
		t.Fatal("the table has several blocks")
	}
	for at := range index.UncompressedSize() {
		overwrite(t, path, func(content []byte) { content[at] ^= 0x40 })
		for name, read := range readers {
			uncompressed := d.Log.current.Load().logFiles.(*badgerLog).database
			uncompressed.alarm = newAlarm(&Directory{Path: filepath.Join(d.Path, "nowhere")})
			_, err := read(Keyspace{db: uncompressed, partition: 1}, count)
			if err == nil {
				t.Fatalf("%s passes over a change of byte %d", name, at)
			}
			expectDamage(t, err, path)
		}
		overwrite(t, path, func(content []byte) { content[at] ^= 0x40 })
	}
}

func TestABadSectorAnywhereInATableIsNeverReadAsRecords(t *testing.T) {
	length.Slow(t)
	t.Parallel()
	const count, sector = 150, 512
	sound, random := inTables(t, count), mathrand.NewChaCha8([32]byte{})
	info, err := os.Stat(only(t, sound, StateFolder, tableExtension))
	check(t, err)
	for at := int64(0); at < info.Size(); at += sector {
		directory := image(t, sound)
		path := only(t, directory, StateFolder, tableExtension)
		overwrite(t, path, func(content []byte) {
			clear(content[at:min(at+sector, info.Size())])
			if at/sector%3 > 0 {
				_, _ = random.Read(content[at:min(at+sector, info.Size())])
			}
		})
		d, err := Open(directory, slog.Default())
		if err == nil {
			_, err = readers[[]string{"Get", "Scan", "Pin", "Scan"}[at/sector%4]](d.State.Partition(1), count)
			expectDamage(t, d.Damage(), path)
			check(t, d.Close())
		}
		expectDamage(t, err, path)
	}
}

func TestACompactionDoesNotHideDamage(t *testing.T) {
	t.Parallel()
	d := open(t, inTables(t, 150))
	path := only(t, d.Path, StateFolder, tableExtension)
	sound, err := os.ReadFile(path)
	check(t, err)
	flipIn(t, path, 70)
	check(t, d.State.db.compactIfWorthIt(true))
	expectDamage(t, d.Damage(), path)
	check(t, d.CloseDatabases())
	expectDamage(t, d.OpenDatabases(), path)
	check(t, os.WriteFile(path, sound, 0o600)) // Too late: the database no longer knows the table.
	expectDamage(t, d.OpenDatabases(), filepath.Dir(path))
}

func TestADatabaseClosesWhoseFolderHasBeenDeleted(t *testing.T) {
	t.Parallel()
	d := open(t, t.TempDir())
	fill(t, d, 0, 3)
	check(t,
		errors.Join(os.RemoveAll(filepath.Join(d.Path, LogFolder)), os.RemoveAll(filepath.Join(d.Path, StateFolder))))
	if err := d.CloseDatabases(); errors.Is(err, ErrStillOpen) {
		t.Fatal(err)
	}
	expectDamage(t, d.OpenDatabases(), filepath.Join(d.Path, StateFolder, "MANIFEST"))
}

func TestADamagedTableKeepsTheDirectoryShutUntilItIsPutBack(t *testing.T) {
	t.Parallel()
	d := open(t, inTables(t, 150))
	path := only(t, d.Path, StateFolder, tableExtension)
	sound, err := os.ReadFile(path)
	check(t, err)
	flipIn(t, path, 0)
	expectDamage(t, d.scrub(t.Context(), 1<<30), path)
	check(t, d.CloseDatabases())
	expectDamage(t, d.OpenDatabases(), path)
	check(t, errors.Join(os.WriteFile(path, sound, 0o600), d.OpenDatabases()))
	expectWhole(t, d.State.Partition(1), 150)
}

func TestLostSyncedWritesAreDamage(t *testing.T) {
	t.Parallel()
	d := open(t, inTables(t, 10))
	fill(t, d, 10, 20)
	for _, folder := range []string{LogFolder, StateFolder} {
		in := func(directory, name string) string { return filepath.Join(directory, folder, name) }
		for name, harm := range map[string]func(directory string) (blamed string){
			"a changed byte in the write-ahead file": func(directory string) string {
				flipIn(t, only(t, directory, folder, walExtension), 12)
				return only(t, directory, folder, walExtension)
			},
			"one in its last write": func(directory string) string {
				flipIn(t, only(t, directory, folder, walExtension), 19)
				return only(t, directory, folder, walExtension)
			},
			"no write-ahead file": func(directory string) string {
				check(t, os.Remove(only(t, directory, folder, walExtension)))
				return in(directory, "")
			},
			"no table": func(directory string) string {
				path := only(t, directory, folder, tableExtension)
				check(t, os.Remove(path))
				return path
			},
			"no folder": func(directory string) string {
				check(t, os.RemoveAll(in(directory, "")))
				return in(directory, "")
			},
			"no manifest": func(directory string) string {
				check(t, os.Remove(in(directory, "MANIFEST")))
				return in(directory, "MANIFEST")
			},
			"a changed manifest": func(directory string) string {
				overwrite(t, in(directory, "MANIFEST"), func(content []byte) { content[len(content)-1]++ })
				return in(directory, "MANIFEST")
			},
		} {
			t.Run(folder+": "+name, func(t *testing.T) {
				directory := image(t, d.Path)
				blamed := harm(directory)
				for range 2 { // The first try must not remove the evidence.
					_, err := Open(directory, slog.Default())
					expectDamage(t, err, blamed)
				}
			})
		}
	}
}

func TestATailThatAPowerCutHasTornIsNoDamage(t *testing.T) {
	t.Parallel()
	d := open(t, inTables(t, 10))
	fill(t, d, 10, 20)
	synced, err := os.ReadFile(filepath.Join(d.Path, watermarksFile))
	check(t, err)
	fill(t, d, 20, 30)
	directory := image(t, d.Path)
	check(t, os.WriteFile(filepath.Join(directory, watermarksFile), synced, 0o600))
	flipIn(t, only(t, directory, LogFolder, walExtension), 29)
	flipIn(t, only(t, directory, StateFolder, walExtension), 22)
	manifest, err := os.OpenFile(filepath.Join(directory, StateFolder, "MANIFEST"), os.O_WRONLY|os.O_APPEND, 0)
	check(t, err)
	_, err = manifest.WriteString("\x00\x00\x00\x04sum!\x00\x00\x00\x00")
	check(t, errors.Join(err, manifest.Close()))

	recovered := open(t, directory)
	expectWhole(t, recovered.Log.Partition(1), 29)
	expectWhole(t, recovered.State.Partition(1), 22)
}

func TestALargeValueThatCannotBeReadIsDamage(t *testing.T) {
	t.Parallel()
	d := open(t, t.TempDir())
	large := numbered(0)
	large.Value = append(large.Value, make([]byte, 2*mebibyte)...)
	check(t, errors.Join(d.Log.Write(1, large), d.CloseDatabases()))
	flipIn(t, only(t, d.Path, LogFolder, ".vlog"), 0)
	check(t, d.OpenDatabases())
	_, _, err := d.Log.Partition(1).Get(large.Key)
	expectDamage(t, err, filepath.Join(d.Path, LogFolder))
}

func TestHousekeepingFindsDamageThatNobodyReads(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		harm  func(table string) error
		scrub time.Duration
	}{
		"rot":           {func(table string) error { flipIn(t, table, 70); return nil }, time.Millisecond},
		"a lost table":  {os.Remove, time.Hour},
		"a lost folder": {func(table string) error { return os.RemoveAll(filepath.Dir(table)) }, time.Hour},
		"a lost write-ahead file": {func(table string) error {
			return os.Remove(only(t, filepath.Dir(table), "", walExtension))
		}, time.Hour},
	} {
		t.Run(name, func(t *testing.T) {
			d, housekeeping := open(t, inTables(t, 150)), DefaultHousekeeping
			housekeeping.Logger, housekeeping.Watch, housekeeping.Scrub = slog.Default(), time.Millisecond, c.scrub
			stop := d.StartHousekeeping(housekeeping)
			defer func() { check(t, stop()) }()
			for d.Scrubbed.Completed.Load() == 0 {
				time.Sleep(time.Millisecond)
			}
			check(t, d.Damage())
			if d.Scrubbed.Bytes.Load() == 0 {
				t.Error("the scrub has counted nothing")
			}
			check(t, c.harm(only(t, d.Path, StateFolder, tableExtension)))
			<-d.Damaged()
		})
	}
}

func TestAPinGivesTheSameDumpWhenRecordsExpireMeanwhile(t *testing.T) {
	t.Parallel()
	d, brief := open(t, t.TempDir()), numbered(0)
	brief.ExpiresAt = uint64(time.Now().Unix() + 2)
	check(t, d.State.Write(1, []*record.Write{brief, numbered(1)}))
	pinned := d.State.Partition(1).Pin()
	defer pinned.Release()
	var announced, sent bytes.Buffer
	_, err := pinned.WriteTo(&announced)
	for found := true; found && err == nil; time.Sleep(10 * time.Millisecond) {
		_, found, err = d.State.Partition(1).Get(brief.Key)
	}
	check(t, errors.Join(err, d.State.db.compactIfWorthIt(true)))
	_, err = pinned.WriteTo(&sent)
	check(t, err)
	if !bytes.Equal(announced.Bytes(), sent.Bytes()) || !bytes.Contains(sent.Bytes(), brief.Value) {
		t.Errorf("%d bytes were announced, and %d sent", announced.Len(), sent.Len())
	}
}

func TestWritesAreRefusedBeforeTheTablesTakeAllFiles(t *testing.T) {
	t.Parallel()
	d, housekeeping := open(t, inTables(t, 1)), DefaultHousekeeping
	housekeeping.Logger = slog.New(slog.DiscardHandler)
	for limit, isFull := range map[int]bool{97: true, 98: false} {
		housekeeping.FileLimit = func() int { return limit }
		d.countFiles(housekeeping)
		if d.IsFull() != isFull || d.SpareFiles() != limit-2 {
			t.Errorf("with %d files, %d are spare, and full is %t", limit, d.SpareFiles(), d.IsFull())
		}
	}
}
