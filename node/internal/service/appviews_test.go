package service

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// slowRegistry holds its first answer about an app back.
type slowRegistry struct {
	firstAnswer chan error
	lookUps     atomic.Int32
}

func (r *slowRegistry) Ask(_ context.Context, call actors.Call) (proto.Message, error) {
	switch call.Body.(type) {
	case *record.FindPolicy:
		return new(record.Policy), nil
	case *record.FindSystemAcl:
		return new(record.SystemAcl), nil
	}
	if r.lookUps.Add(1) == 1 {
		if err := <-r.firstAnswer; err != nil {
			return nil, err
		}
	}
	return &v1.App{Name: record.DefaultApp, PlatformId: 4}, nil
}

// viewAtOnce has ten calls need an app that the node has not heard of.
func viewAtOnce(t *testing.T, firstAnswer error) (lookUps, failures int32) {
	t.Helper()
	registry := new(slowRegistry)
	var failed atomic.Int32
	synctest.Test(t, func(t *testing.T) {
		registry.firstAnswer = make(chan error)
		s := New(Config{Actors: registry, Layout: 3, Now: time.Now, Uptime: func() time.Duration { return 0 }})
		defer s.Close()
		var calls sync.WaitGroup
		for range 10 {
			calls.Go(func() {
				if _, err := s.viewOf(t.Context(), record.DefaultApp); err != nil {
					failed.Add(1)
				}
			})
		}
		synctest.Wait()
		registry.firstAnswer <- firstAnswer
		calls.Wait()
	})
	return registry.lookUps.Load(), failed.Load()
}

func TestTheFirstCallsForAnAppShareOneLookUp(t *testing.T) {
	if lookUps, failures := viewAtOnce(t, nil); lookUps != 1 || failures != 0 {
		t.Errorf("there were %d look-ups, and %d calls failed", lookUps, failures)
	}
}

func TestARefusedLookUpOfAnAppFailsOnlyTheCallThatBeganIt(t *testing.T) {
	for _, refusal := range []error{reason.AppNotFound, reason.Overloaded} {
		if _, failures := viewAtOnce(t, refusal); failures != 1 {
			t.Errorf("after %v, %d calls failed", refusal, failures)
		}
	}
}
