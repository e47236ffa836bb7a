package rules

// Holds reports whether a table has at least so many records. It counts them only if their number is not kept.
func (t Table[M]) Holds(tx *Tx, atLeast uint32) bool { return t.size(tx, atLeast) >= uint64(atLeast) }

// KeepSize has the number of a table's records kept from now on, unless there are more than so many to count.
// Every rule that adds or removes one of them must call [Table.Resize].
func (t Table[M]) KeepSize(tx *Tx, atMost uint32) {
	if size, counted := t.size(tx, atMost), tx.Counters(); size < uint64(atMost) {
		if counted.Sizes == nil {
			counted.Sizes = map[uint32]uint64{}
		}
		counted.Sizes[uint32(t.tag)] = size
	}
}

// Resize notes that records have been added, or removed.
func (t Table[M]) Resize(tx *Tx, by int64) {
	if size, isKept := tx.readCounters().GetSizes()[uint32(t.tag)]; isKept {
		tx.Counters().Sizes[uint32(t.tag)] = uint64(int64(size) + by)
	}
}

func (t Table[M]) size(tx *Tx, atMost uint32) uint64 {
	size, isKept := tx.readCounters().GetSizes()[uint32(t.tag)]
	if !isKept {
		tx.check(tx.state.Scan(Span{Prefix: t.fullKey("")}, func(Key, []byte) bool {
			size++
			tx.Meter.addRecord(0)
			return size < uint64(atMost)
		}))
	}
	return size
}
