package share

import "time"

// recentCallers says when a node was last called, and by whom. [Nobody] counts as one caller. The zero value is ready.
type recentCallers struct {
	// last has made the latest call, at lastAt. The latest call of anybody else was at otherAt.
	last            Payer
	lastAt, otherAt time.Time
}

func (r *recentCallers) note(caller Payer, now time.Time) {
	if caller != r.last {
		r.otherAt = r.lastAt
	}
	r.last, r.lastAt = caller, now
}

func (r *recentCallers) hasAny(within time.Duration) bool { return time.Since(r.lastAt) < within }

func (r *recentCallers) hasOtherThan(caller Payer, within time.Duration) bool {
	if caller != r.last {
		return r.hasAny(within)
	}
	return time.Since(r.otherAt) < within
}
