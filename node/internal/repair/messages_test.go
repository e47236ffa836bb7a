package repair

import (
	"errors"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

func TestOnlyANilPointerPassesForALostRecord(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		rule   func(lost *record.Head, none []error) error
		want   string
		isLost bool
	}{
		{func(lost *record.Head, _ []error) error { return errors.New(lost.Workspace.Name) },
			"is lost, in repair.Test", true},
		{func(_ *record.Head, none []error) error { return none[0] },
			"has panicked: runtime error: index out of", false},
		{func(*record.Head, []error) error { panic("no such status") }, "has panicked: no such status", false},
		{func(*record.Head, []error) error { return errors.New("refused") }, "refused", false},
	} {
		err := catchPanic(func() error { return c.rule(nil, nil) })
		if err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, errMissingRecord) != c.isLost {
			t.Errorf("got %v, want %q, and a lost record: %t", err, c.want, c.isLost)
		}
	}
}
