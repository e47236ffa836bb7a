package rig

import (
	"cmp"
	"testing"

	"github.com/tenantry/tenantry/tests/assert"
)

// These are package assert's.
var (
	Check    = assert.Check
	Contains = assert.Contains
	Lacks    = assert.Lacks
	ErrorIs  = assert.ErrorIs
	Data     = assert.Data
)

// Result is [assert.Result].
type Result[Response any] = assert.Result[Response]

// Call is [assert.Call].
func Call[Response any](response Response, err error) Result[Response] {
	return assert.Call(response, err)
}

// Equal is [assert.Equal].
func Equal[Value any](t testing.TB, got, want Value) {
	t.Helper()
	assert.Equal(t, got, want)
}

// NotEqual is [assert.NotEqual].
func NotEqual[Value comparable](t testing.TB, got, other Value) {
	t.Helper()
	assert.NotEqual(t, got, other)
}

// Below is [assert.Below].
func Below[Value cmp.Ordered](t testing.TB, got, limit Value) {
	t.Helper()
	assert.Below(t, got, limit)
}

// Above is [assert.Above].
func Above[Value cmp.Ordered](t testing.TB, got, limit Value) {
	t.Helper()
	assert.Above(t, got, limit)
}

// AtMost is [assert.AtMost].
func AtMost[Value cmp.Ordered](t testing.TB, got, limit Value) {
	t.Helper()
	assert.AtMost(t, got, limit)
}

// AtLeast is [assert.AtLeast].
func AtLeast[Value cmp.Ordered](t testing.TB, got, limit Value) {
	t.Helper()
	assert.AtLeast(t, got, limit)
}
