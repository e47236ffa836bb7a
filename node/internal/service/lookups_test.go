package service

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// slowActors holds back its first answer to one kind of question, and counts those questions.
type slowActors struct {
	question    protoreflect.FullName
	firstAnswer chan error
	lookUps     atomic.Int32
}

func (a *slowActors) Ask(_ context.Context, call actors.Call) (proto.Message, error) {
	if proto.MessageName(call.Body) == a.question && a.lookUps.Add(1) == 1 {
		if err := <-a.firstAnswer; err != nil {
			return nil, err
		}
	}
	switch call.Body.(type) {
	case *record.ListChanges:
		return &record.Changes{HasGap: true}, nil
	case *record.CheckToken:
		return &record.LoginState{Person: &record.Person{ProfileId: adminProfile}}, nil
	case *record.FindApp:
		return &v1.App{Name: record.DefaultApp, PlatformId: 4}, nil
	case *record.FindPolicy:
		return new(record.Policy), nil
	case *record.FindSystemAcl:
		return &record.SystemAcl{Holders: []uint64{adminProfile}}, nil
	}
	return new(record.PlatformStanding), nil
}

// callAtOnce has ten calls bring one token to a node that has just started.
func callAtOnce(t *testing.T, question proto.Message, firstAnswer error) (lookUps, failures int32) {
	t.Helper()
	slow := &slowActors{question: proto.MessageName(question)}
	var failed atomic.Int32
	synctest.Test(t, func(t *testing.T) {
		slow.firstAnswer = make(chan error)
		s := New(Config{
			Actors: slow, Layout: 3, Now: time.Now, Uptime: func() time.Duration { return 0 },
			KeyGenerations: func() *record.KeyGenerations { return nil },
		})
		defer s.Close()
		var calls sync.WaitGroup
		for range 10 {
			calls.Go(func() {
				if _, err := s.withLoginStatus(t.Context(), &record.Caller{
					App: record.DefaultApp, Person: &record.Person{ProfileId: adminProfile},
				}); err != nil {
					failed.Add(1)
				}
			})
		}
		synctest.Wait()
		slow.firstAnswer <- firstAnswer
		calls.Wait()
	})
	return slow.lookUps.Load(), failed.Load()
}

func TestManyCallsWithOneTokenShareEachLookUp(t *testing.T) {
	for _, question := range []proto.Message{
		new(record.ListChanges), new(record.CheckToken), new(record.FindApp), new(record.FindPlatformStanding),
	} {
		if lookUps, failures := callAtOnce(t, question, nil); lookUps != 1 || failures != 0 {
			t.Errorf("%T was asked %d times, and %d calls failed", question, lookUps, failures)
		}
	}
}

func TestARefusedLookUpOfAnAppFailsOnlyTheCallThatBeganIt(t *testing.T) {
	for _, refusal := range []error{reason.AppNotFound, reason.Overloaded} {
		if _, failures := callAtOnce(t, new(record.FindApp), refusal); failures != 1 {
			t.Errorf("after %v, %d calls failed", refusal, failures)
		}
	}
}

func TestACallThatHasEndedBeginsNoLookUp(t *testing.T) {
	slow := &slowActors{question: proto.MessageName(new(record.FindApp)), firstAnswer: make(chan error)}
	close(slow.firstAnswer)
	s := New(Config{Actors: slow, Layout: 3, Now: time.Now, Uptime: func() time.Duration { return 0 }})
	defer s.Close()
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := s.viewOf(ended, record.DefaultApp); !errors.Is(err, context.Canceled) || slow.lookUps.Load() != 0 {
		t.Errorf("it made %d look-ups, and ended with %v", slow.lookUps.Load(), err)
	}
}

func TestAnAppIsFollowedUntilItHasBeenIdleForTooLong(t *testing.T) {
	for setting, timeout := range map[time.Duration]time.Duration{0: time.Hour, time.Minute: time.Minute} {
		synctest.Test(t, func(t *testing.T) {
			started := time.Now()
			s := New(Config{
				Actors: new(slowActors), Layout: 3, Now: time.Now,
				Uptime: func() time.Duration { return time.Since(started) }, AppIdleTimeout: setting,
			})
			defer s.Close()
			if _, err := s.viewOf(t.Context(), record.DefaultApp); err != nil {
				t.Fatal(err)
			}
			for _, isWanted := range []bool{true, false} {
				time.Sleep(timeout * 3 / 4) // The clock is synctest's.
				if _, isFollowed := s.apps.Current(record.DefaultApp); isFollowed != isWanted {
					t.Errorf("after %v with a timeout of %v, it is followed: %t",
						time.Since(started), timeout, isFollowed)
				}
			}
		})
	}
}
