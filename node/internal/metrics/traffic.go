package metrics

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// LatencyBounds are the upper ends of the buckets, in seconds. One more bucket takes what is slower.
var LatencyBounds = [...]float64{.0002, .0005, .001, .002, .005, .01, .025, .1, .5, 2, 5}

// A node keeps a sample of each interval for the console's plots. Intervals begin at the same moments on all nodes.
const (
	SampleInterval = 2 * time.Second
	KeptSamples    = 150
)

type traffic struct {
	calls    [len(LatencyBounds) + 1]atomic.Uint64
	refusals atomic.Uint64

	mutex   sync.Mutex
	samples []*record.TrafficSample
}

func (t *traffic) count(seconds float64, isRefused bool) {
	bucket, _ := slices.BinarySearch(LatencyBounds[:], seconds)
	t.calls[bucket].Add(1)
	if isRefused {
		t.refusals.Add(1)
	}
}

// Sample runs until the context ends.
func (m *Metrics) Sample(ctx context.Context, outboxAge func() time.Duration) {
	for t := &m.traffic; ; {
		end := time.Now().Truncate(SampleInterval).Add(SampleInterval)
		select {
		case <-ctx.Done():
			return
		case <-time.After(time.Until(end)):
		}
		sample := &record.TrafficSample{
			At: end.Unix(), Refusals: t.refusals.Swap(0), OutboxAgeSeconds: uint32(max(0, outboxAge().Seconds())),
		}
		for i := range t.calls {
			sample.Calls = append(sample.Calls, t.calls[i].Swap(0))
		}
		t.mutex.Lock()
		t.samples = append(t.samples[max(0, len(t.samples)+1-KeptSamples):], sample)
		t.mutex.Unlock()
	}
}

// TrafficService tells the console of any node about this one.
func (m *Metrics) TrafficService(troubles func() []string) partition.Service {
	return func(connection net.Conn, _ *record.Greeting) {
		m.traffic.mutex.Lock()
		samples := slices.Clone(m.traffic.samples)
		m.traffic.mutex.Unlock()
		if connection.SetDeadline(time.Now().Add(SampleInterval)) == nil {
			// Without it, the plots lack this node.
			_ = partition.WriteFrame(connection, &record.Traffic{Samples: samples, Troubles: troubles()})
		}
	}
}
