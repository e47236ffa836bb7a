package rules

import (
	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Bucket stands for all records whose keys hash to it.
type Bucket uint16

const (
	// Buckets is the number of them.
	Buckets       = 4096
	journalLength = 4096
)

// Bucket returns that of a record.
func (t Table[M]) Bucket(key Key) Bucket { return bucketOf(t.tag, key) }

// bucketOf is FNV-1a, which is the same on every node.
func bucketOf(tag Tag, key Key) Bucket {
	const offset, prime = 2166136261, 16777619
	hash := (offset ^ uint32(tag)) * prime
	for i := range len(key) {
		hash = (hash ^ uint32(key[i])) * prime
	}
	return Bucket((hash ^ hash>>16) % Buckets)
}

// Journal lists an actor's latest changes to the records that nodes cache. It is in memory, and begins when it is first
// asked.
type Journal struct {
	id       string
	position uint64
	recent   *[journalLength]Bucket
}

// Note takes in a decision's changes.
func (j *Journal) Note(changes map[Key]Change) {
	if j.recent == nil {
		return
	}
	for key := range changes {
		if key.Is(Journalled) {
			j.recent[j.position%journalLength] = bucketOf(Tag(key[0]), key[1:])
			j.position++
		}
	}
}

// ChangesAfter returns what has changed in accounts, sessions and ACLs.
func (tx *Tx) ChangesAfter(cursor *record.JournalCursor) *record.Changes {
	j := tx.Journal
	if j.recent == nil {
		j.id, j.recent = tx.NewUUID(), new([journalLength]Bucket)
	}
	changes := &record.Changes{End: &record.JournalCursor{Journal: j.id, Position: j.position}}
	changes.HasGap = cursor.GetJournal() != j.id || j.position-cursor.Position > journalLength
	if !changes.HasGap {
		for at := cursor.Position; at < j.position; at++ {
			changes.Buckets = append(changes.Buckets, uint32(j.recent[at%journalLength]))
		}
	}
	return changes
}
