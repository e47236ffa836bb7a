// Package rig starts real nodes for tests, inside the test's process or as processes of their own.
//
// It is not API.
package rig

import (
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"iter"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/client"
)

// Only a test that is about to fail waits this long.
const longestWait = 60 * time.Second

// All returns what one of the SDK's iterators yields, or ends the test.
func All[Record proto.Message](t testing.TB, records iter.Seq2[Record, error]) []Record {
	t.Helper()
	return Call(client.Collect(records)).OK(t)
}

// Map returns one property of each record.
func Map[Record, Property any](records []Record, of func(Record) Property) []Property {
	properties := make([]Property, len(records))
	for i, each := range records {
		properties[i] = of(each)
	}
	return properties
}

// Await waits until the condition returns nil, and otherwise returns its last complaint.
func Await(condition func() error) error {
	for deadline, pause := time.Now().Add(longestWait), time.Millisecond; ; pause = min(2*pause, 50*time.Millisecond) {
		if err := condition(); err == nil || time.Now().After(deadline) {
			return err
		}
		time.Sleep(pause)
	}
}

// Eventually waits until the condition holds, or ends the test.
func Eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	Check(t, Await(func() error {
		if holds() {
			return nil
		}
		return errors.New("gave up waiting until " + what)
	}))
}

// Together runs count functions at once, and returns the error of each.
func Together(count int, run func(i int) error) []error {
	errs := make([]error, count)
	var running sync.WaitGroup
	for i := range count {
		running.Go(func() { errs[i] = run(i) })
	}
	running.Wait()
	return errs
}

// Args returns a value as the arguments of a command.
func Args[Value any](t testing.TB, value Value) *structpb.Struct {
	t.Helper()
	return Data(t, string(Call(json.Marshal(value)).OK(t)))
}

// InParallel calls run for each number below count, from a few goroutines, and ends the test on an error.
func InParallel(t testing.TB, count int, run func(i int) error) {
	t.Helper()
	var next atomic.Int64
	Check(t, errors.Join(Together(32, func(int) (err error) {
		for i := int(next.Add(1)); i <= count && err == nil; i = int(next.Add(1)) {
			err = run(i - 1)
		}
		return err
	})...))
}

// Noise returns JSON data of about a size that does not compress.
func Noise(size int) *structpb.Struct {
	noise := make([]byte, size*3/4)
	_, _ = rand.Read(noise)
	return &structpb.Struct{
		Fields: map[string]*structpb.Value{"noise": structpb.NewStringValue(base64.StdEncoding.EncodeToString(noise))},
	}
}

// OrderedKey returns an idempotency key that begins with the time, as those of the SDKs do.
func OrderedKey() string { return uuid.Must(uuid.NewV7()).String() }
