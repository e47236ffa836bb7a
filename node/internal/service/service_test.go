package service

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/messages/reason"
)

// refusals answers each call with the next of its errors.
type refusals []error

func (r *refusals) Ask(context.Context, actors.Call) (proto.Message, error) {
	next := (*r)[0]
	*r = (*r)[1:]
	return nil, next
}

func TestAStartOutwaitsABusyCluster(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		answers := &refusals{reason.Overloaded, reason.PartitionUnavailable, reason.Overloaded, reason.Internal}
		s := New(Config{Actors: answers, Layout: 3, Now: time.Now, Uptime: func() time.Duration { return 0 }})
		if err := s.Prepare(t.Context()); !errors.Is(err, reason.Internal) {
			t.Errorf("it gave up at %v", err)
		}
	})
}
