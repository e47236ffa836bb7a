package membership

import (
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/storage/partition"
)

// A node that runs on an old copy of its data directory has forgotten entries and votes that others count on.
// So each node tells the others of its starts, and how far its log has come in each. They remember that, and refuse a
// node whose history does not include it.

const (
	rememberedStarts = 32
	// oldCopyFile keeps a copy from starting again, also when nobody who knows better can be reached.
	oldCopyFile = "old-copy"
)

// nextStart returns what a node says of itself after a start at which it has found its log database at a version.
func nextStart(before *record.Whereabouts, logVersion uint64) *record.Whereabouts {
	next := &record.Whereabouts{
		Start: before.GetStart() + 1, StartId: mathrand.Uint64() | 1, Rebuild: before.GetRebuild(),
	}
	if before != nil {
		kept := before.History[max(0, len(before.History)+1-rememberedStarts):]
		next.History = append(slices.Clone(kept),
			&record.PastStart{Start: before.Start, StartId: before.StartId, LogVersion: logVersion})
	}
	return next
}

// descends reports whether a node that says this of itself still has all that it is known to have had.
func descends(claimed, known *record.Whereabouts) bool {
	if claimed.Start <= known.GetStart() {
		return claimed.Start == known.GetStart() && claimed.StartId == known.GetStartId()
	}
	for _, past := range claimed.History {
		if past.Start == known.GetStart() {
			return past.StartId == known.GetStartId() && past.LogVersion >= known.GetLogVersion()
		}
	}
	return true // What is known is too long ago to tell.
}

// Own implements partition.Peers.
func (m *Membership) Own() *record.Whereabouts { return locationIn(m.current(), m.self) }

// IsOldCopy implements partition.Peers.
func (m *Membership) IsOldCopy(claimed *record.Whereabouts) bool {
	return claimed != nil && !descends(claimed, locationIn(m.current(), partition.NodeID(claimed.Node)))
}

// Disowned implements partition.Peers.
func (m *Membership) Disowned(by partition.NodeID) {
	m.config.Group.Fail(retire(m.config.Group.Data, m.self, knowsMore(by)))
}

// hasForgotten reports whether another node remembers more of this one than it does itself.
func (m *Membership) hasForgotten(remembered *record.Whereabouts) bool {
	own := m.Own()
	return remembered != nil && (!descends(own, remembered) ||
		(own.Start == remembered.Start && remembered.LogVersion > m.config.Group.Data.Log.Version()))
}

func knowsMore(node partition.NodeID) string {
	return fmt.Sprintf("node %s has seen this node further on", node)
}

// CheckNotCopied refuses a data directory that the answers to a node's first questions show to be a copy.
// It comes before the node says anything of itself, so the original is not disturbed.
func CheckNotCopied(
	data *storage.Directory, known *record.NodeFile, logVersion uint64, answers []*record.Report,
) error {
	self := partition.NodeID(known.Identity.NodeId)
	claimed := nextStart(locationIn(known.View, self), logVersion)
	for _, answer := range answers {
		switch remembered := locationIn(answer.View, self); {
		case answer.Node == string(self):
			return retire(data, self, "the node is already running, at "+remembered.GetAddress())
		case !descends(claimed, remembered):
			return retire(data, self, knowsMore(partition.NodeID(answer.Node)))
		}
	}
	return nil
}

// CheckNotRetired refuses a data directory that has been found to be a copy before.
func CheckNotRetired(data *storage.Directory) error {
	if verdict, err := os.ReadFile(filepath.Join(data.Path, oldCopyFile)); err == nil {
		return errors.New(strings.TrimSpace(string(verdict)))
	}
	return nil
}

func retire(data *storage.Directory, self partition.NodeID, evidence string) error {
	verdict := fmt.Sprintf("the data directory is an old copy of node %s's (%s): use the original, "+
		"or join with an empty directory and remove that node", self, evidence)
	return errors.Join(errors.New(verdict), data.WriteFile(oldCopyFile, verdict+"\n"))
}
