package wal

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestEveryWriteIsSyncedAlsoWhereDirectWritesAreRefused(t *testing.T) {
	l := open(t, t.TempDir(), 0)
	fill(t, l, 1, 1)
	expectSynced := func() {
		flags, err := unix.FcntlInt(l.head.Fd(), unix.F_GETFL, 0)
		if err != nil || flags&unix.O_DSYNC == 0 {
			t.Fatalf("the file has the flags %o, without O_DSYNC: %v", flags, err)
		}
	}
	expectSynced()
	check(t, l.head.writeAt([]byte("not a whole block"), l.last().used+1))
	expectSynced()
	expect(t, l, fill(t, l, 2, 1))
}
