package migration

import (
	"bufio"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"google.golang.org/protobuf/types/known/structpb"
)

var errJournal = errors.New("cannot keep the journal")

// position is how far one workspace has come.
type position struct {
	Workspace uint64 `json:"workspace,string"`
	Calls     int    `json:"calls"`
	// Cursor is nil until the command has returned one.
	Cursor *structpb.Value `json:"cursor,omitempty"`
	IsDone bool            `json:"done,omitempty"`
}

// line is one of the journal. The first names the run, and each other has a position.
type line struct {
	Run      string   `json:"run,omitempty"`
	Position position `json:"at,omitzero"`
}

// journal is never synced, and skips a line that is torn: a position that is lost only has a call made again.
type journal struct {
	run string
	// earlier is what the file held when it was opened.
	earlier map[uint64]position

	mutex sync.Mutex
	file  *os.File // Nil if the plan wants none.
}

// A cursor has up to 64 KiB, and escapes can make it six times as long.
const maxLine = 1 << 20

func openJournal(plan Plan, token string) (*journal, error) {
	j := &journal{earlier: map[uint64]position{}}
	if plan.JournalDir != "" {
		if err := j.open(plan, token); err != nil {
			return nil, errors.Join(fmt.Errorf("%w: %w", errJournal, err), j.close(false))
		}
	}
	if j.run == "" {
		j.run = rand.Text()
		if err := j.write(line{Run: j.run}); err != nil {
			return nil, errors.Join(err, j.close(false))
		}
	}
	return j, nil
}

// open names the file after the token too. A cluster that has been restored has the same ids and another token, and
// may lack what the journal says is done.
func (j *journal) open(plan Plan, token string) error {
	args, err := json.Marshal(cmp.Or(plan.Args, new(structpb.Struct)))
	if err = cmp.Or(err, os.MkdirAll(plan.JournalDir, 0o700)); err != nil {
		return err
	}
	flags := os.O_RDWR | os.O_CREATE | os.O_APPEND
	if plan.Restart {
		flags |= os.O_TRUNC
	}
	hash := sha256.Sum256(fmt.Appendf(nil, "%q %s", []string{token, plan.App, plan.Kind, plan.Command}, args))
	name := fmt.Sprintf("migration-%x.jsonl", hash[:16])
	j.file, err = os.OpenFile(filepath.Join(plan.JournalDir, name), flags, 0o600)
	if err != nil {
		return err
	}
	lines := bufio.NewScanner(j.file)
	lines.Buffer(nil, maxLine)
	for lines.Scan() {
		var read line
		if json.Unmarshal(lines.Bytes(), &read) == nil {
			j.run = cmp.Or(j.run, read.Run)
			j.earlier[read.Position.Workspace] = read.Position
		}
	}
	return lines.Err()
}

func (j *journal) add(at position) error { return j.write(line{Position: at}) }

// write begins a line first, in case the last one is torn.
func (j *journal) write(added line) error {
	if j.file == nil {
		return nil
	}
	j.mutex.Lock()
	defer j.mutex.Unlock()
	text, err := json.Marshal(added)
	if err == nil {
		_, err = j.file.Write(append([]byte{'\n'}, text...))
	}
	if err != nil {
		return fmt.Errorf("%w: %w", errJournal, err)
	}
	return nil
}

// close removes the file of a run that is over, so that the next one starts anew.
func (j *journal) close(isOver bool) error {
	if j.file == nil {
		return nil
	}
	if err := j.file.Close(); err != nil || !isOver {
		return err
	}
	if err := os.Remove(j.file.Name()); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
