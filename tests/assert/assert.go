// Package assert ends a test on a wrong value, and shows it. It is for tests that start no node, and so need not link
// one. The others have the same names from package rig.
//
// It is not API.
package assert

import (
	"cmp"
	"errors"
	"strings"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/testing/protocmp"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/messages/reason"
)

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

// Data parses a JSON object.
func Data(t testing.TB, text string) *structpb.Struct {
	t.Helper()
	data := new(structpb.Struct)
	Check(t, protojson.Unmarshal([]byte(text), data))
	return data
}
