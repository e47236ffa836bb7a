package record

import "cmp"

// Format is a version of all that is stored, and of what nodes say to each other. A cluster writes one format at a
// time, and a build reads every format up to its newest.
type Format uint32

// The formats.
const (
	Format1 Format = 1
	// Format2 is the oldest that a cluster can still run in.
	Format2 Format = 2
	Format3 Format = 3

	NewestFormat = Format3
)

// FormatIn returns the format in a field, which builds of format 2 leave empty.
func FormatIn(field uint32) Format { return cmp.Or(Format(field), Format2) }

// ClusterFormat returns the format that the cluster's nodes may write.
func (r *Roster) ClusterFormat() Format { return FormatIn(r.GetFormat()) }

// DirectoryFormat returns the format that every node marks its data directory with. It is raised first.
func (r *Roster) DirectoryFormat() Format { return max(r.ClusterFormat(), FormatIn(r.GetNextFormat())) }
