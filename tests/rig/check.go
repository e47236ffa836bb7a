// Package rig starts real nodes for tests, inside the test's process or as processes of their own.
//
// It is not API.
package rig

import (
	"cmp"
	"crypto/rand"
	"encoding/base64"
	"encoding/json"
	"errors"
	"iter"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"github.com/google/uuid"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
)

// Only a test that is about to fail waits this long.
const longestWait = 60 * time.Second

// Result is what a call has returned.
type Result[Response any] struct {
	response Response
	err      error
}

// Call takes both results of a call, so that they can be checked in one expression.
func Call[Response any](response Response, err error) Result[Response] {
	return Result[Response]{response, err}
}

// OK returns the response, or ends the test.
func (r Result[Response]) OK(t testing.TB) Response {
	t.Helper()
	Check(t, r.err)
	return r.response
}

// Refused ends the test unless the call was refused for the reason, with a message that holds the words.
func (r Result[Response]) Refused(t testing.TB, want reason.Reason, words ...string) {
	t.Helper()
	ErrorIs(t, r.err, want)
	r.Fails(t, words...)
}

// Fails ends the test unless the call has failed with a message that holds the words.
func (r Result[Response]) Fails(t testing.TB, words ...string) {
	t.Helper()
	if r.err == nil {
		t.Fatalf("it succeeded, want an error with %q", words)
	}
	Contains(t, r.err.Error(), words...)
}

// Check ends the test on an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Contains ends the test unless the text holds all of the words.
func Contains(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Fatalf("%q is missing from %q", word, text)
		}
	}
}

// Lacks ends the test if the text holds any of the words.
func Lacks(t testing.TB, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if strings.Contains(text, word) {
			t.Fatalf("%q is in %q", word, text)
		}
	}
}

// ErrorIs ends the test unless the error is, or wraps, the wanted one.
func ErrorIs(t testing.TB, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

// Equal ends the test unless the values, which may hold messages, are the same.
func Equal[Value any](t testing.TB, got, want Value) {
	t.Helper()
	if difference := gocmp.Diff(want, got, protocmp.Transform(), cmpopts.EquateEmpty()); difference != "" {
		t.Fatalf("(-want +got):\n%s", difference)
	}
}

// NotEqual ends the test if the values are the same.
func NotEqual[Value comparable](t testing.TB, got, other Value) {
	t.Helper()
	if got == other {
		t.Fatalf("got %v, want anything else", got)
	}
}

// Below ends the test unless a value is less than a limit.
func Below[Value cmp.Ordered](t testing.TB, got, limit Value) {
	t.Helper()
	if got >= limit {
		t.Fatalf("got %v, want less than %v", got, limit)
	}
}

// Above ends the test unless a value is more than a limit.
func Above[Value cmp.Ordered](t testing.TB, got, limit Value) {
	t.Helper()
	if got <= limit {
		t.Fatalf("got %v, want more than %v", got, limit)
	}
}

// AtMost ends the test if a value is above a limit.
func AtMost[Value cmp.Ordered](t testing.TB, got, limit Value) {
	t.Helper()
	if got > limit {
		t.Fatalf("got %v, want at most %v", got, limit)
	}
}

// AtLeast ends the test if a value is below a limit.
func AtLeast[Value cmp.Ordered](t testing.TB, got, limit Value) {
	t.Helper()
	if got < limit {
		t.Fatalf("got %v, want at least %v", got, limit)
	}
}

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

// Data parses a JSON object.
func Data(t testing.TB, text string) *structpb.Struct {
	t.Helper()
	data := new(structpb.Struct)
	Check(t, protojson.Unmarshal([]byte(text), data))
	return data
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
