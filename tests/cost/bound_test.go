package cost_test

import (
	"fmt"
	"strings"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// What a call may cost.
var (
	// perDecision is the spec's bound. A call has it once, for the records that it reads, and once for each step of its
	// flow.
	perDecision = cost{16 << 20, 100 * time.Millisecond}
	// A byte is copied on its way through HTTP, Raft and two databases.
	perByte = cost{16, 100 * time.Nanosecond}
	// A small JSON value takes a hundred times its bytes once it is decoded, and about as much again to parse or print.
	perDecodedByte = cost{2, 10 * time.Nanosecond}
	perMessage     = cost{64 << 10, time.Millisecond}
	// Argon2 takes 19 MiB on purpose.
	perPassword = cost{20 << 20, 100 * time.Millisecond}
	// Compiling a schema has a budget of its own, and so has checking data. There is none for all of an app's schemas.
	perSchema = perDecision
)

// mostDecodedBytes is all that a request is given credit for, unless it is System's: the gateway refuses one with more.
const mostDecodedBytes = 16 << 20

// size is what a call's bound is made of.
type size struct {
	// bytes are those of the request, the answer and the flow's messages, decompressed.
	bytes int64
	// decodedBytes is what the request and the answer take in memory.
	decodedBytes       int64
	messages, steps    int64
	passwords, schemas int64
}

func (c cost) plus(count int64, each cost) cost {
	return cost{c.bytes + count*each.bytes, c.time + time.Duration(count)*each.time}
}

func (s size) bound() cost {
	return perDecision.plus(s.bytes, perByte).plus(s.decodedBytes, perDecodedByte).plus(s.messages, perMessage).
		plus(s.steps, perDecision).plus(s.passwords, perPassword).plus(s.schemas, perSchema)
}

// size leaves out the flow, which traffic counts.
func (r *request) size(answer []byte) size {
	s := size{bytes: int64(len(r.body) + len(answer)), decodedBytes: r.footprint(r.body, r.method.Input())}
	if r.caller != system {
		s.decodedBytes = min(s.decodedBytes, mostDecodedBytes)
	}
	s.decodedBytes += r.footprint(answer, r.method.Output())
	for fields, i := r.method.Input().Fields(), 0; i < fields.Len(); i++ {
		if strings.HasSuffix(string(fields.Get(i).Name()), "password") {
			s.passwords++
		}
	}
	if r.method.IsStreamingServer() { // Its last page is made, and never arrives.
		s.steps++
	}
	switch r.method.Name() {
	case "RegenerateWorkspace": // The app's registry decodes all templates of the kind for it.
		s.steps, s.schemas = 1, 1
	case "UpdateWorkspace":
		s.schemas = 1
	case "PutApp":
		put, _ := r.decode(r.body, r.method.Input()).(*v1.PutAppRequest)
		for _, kind := range put.GetApp().GetKinds() {
			if kind.Schema != nil {
				s.schemas++
			}
		}
	}
	return s
}

// sample is one call, with the flow that it has started.
type sample struct {
	*request
	number  int
	outcome string
	size    size
	cost    cost
}

func (s sample) shareOfBytes() float64 { return float64(s.cost.bytes) / float64(s.size.bound().bytes) }
func (s sample) shareOfTime() float64  { return float64(s.cost.time) / float64(s.size.bound().time) }

func (s sample) String() string {
	return fmt.Sprintf("%5.1f MiB (%3.0f%%) %4d ms (%3.0f%%) for %7d bytes and %d messages: call %d, %s, %v",
		float64(s.cost.bytes)/(1<<20), 100*s.shareOfBytes(), s.cost.time.Milliseconds(), 100*s.shareOfTime(),
		s.size.bytes, s.size.messages, s.number, s.outcome, s.request)
}

// checkBytes returns an error for a call that has allocated more than its bound.
func (s sample) checkBytes() error {
	if s.shareOfBytes() > 1 {
		return fmt.Errorf("a call allocates too much: %v", s)
	}
	return nil
}

// checkTime allows twice the bound, since a busy machine slows even processor time.
func (s sample) checkTime() error {
	if s.shareOfTime() > 2 {
		return fmt.Errorf("a call takes too long: %v", s)
	}
	return nil
}
