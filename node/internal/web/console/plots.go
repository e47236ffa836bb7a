package console

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/metrics"
	"github.com/tenantry/tenantry/storage/partition"
)

const (
	trafficPatience = time.Second
	// A plot is one unit wide for each sample, and this many high.
	plotHeight = 100
)

// gatherTraffic asks all healthy nodes at once, and leaves out one that is slow.
func (c *console) gatherTraffic(nodes []*v1.NodeStatus) map[string]*record.Traffic {
	type answer struct {
		node    string
		traffic *record.Traffic
	}
	answers, asked := make(chan answer, len(nodes)), 0
	for _, node := range nodes {
		if node.Healthy {
			asked++
			go func() { answers <- answer{node.Id, c.trafficOf(partition.NodeID(node.Id))} }()
		}
	}
	all, late := map[string]*record.Traffic{}, time.After(trafficPatience)
	for range asked {
		select {
		case next := <-answers:
			all[next.node] = next.traffic
		case <-late:
			return all
		}
	}
	return all
}

func (c *console) trafficOf(node partition.NodeID) *record.Traffic {
	connection, err := c.service.Network.Dial(node, &record.Greeting{Service: record.Greeting_SERVICE_TRAFFIC})
	if err != nil {
		return nil
	}
	defer func() { _ = connection.Close() }()
	traffic := new(record.Traffic)
	if connection.SetDeadline(time.Now().Add(trafficPatience)) != nil ||
		partition.ReadFrame(connection, traffic) != nil {
		return nil
	}
	return traffic
}

// interval is the samples of all nodes for one moment, added up.
type interval struct {
	calls               [len(metrics.LatencyBounds) + 1]float64
	refusals, outboxAge float64
}

func (i interval) total() (sum float64) {
	for _, calls := range i.calls {
		sum += calls
	}
	return sum
}

// quantile returns milliseconds. It takes the calls in a bucket to be spread evenly.
func (i interval) quantile(share float64) float64 {
	left, lower := share*i.total(), 0.0
	for bucket, upper := range metrics.LatencyBounds {
		if calls := i.calls[bucket]; left <= calls {
			return 1000 * (lower + (upper-lower)*left/max(1, calls))
		}
		left, lower = left-i.calls[bucket], upper
	}
	return 1000 * lower
}

// intervalsOf ends a moment ago, since a node may not have taken the latest sample yet.
func intervalsOf(traffic map[string]*record.Traffic, now time.Time) []interval {
	intervals := make([]interval, metrics.KeptSamples-1)
	last := now.Add(-metrics.SampleInterval / 4).Truncate(metrics.SampleInterval)
	for _, node := range traffic {
		for _, sample := range node.GetSamples() {
			at := len(intervals) - 1 - int(last.Sub(time.Unix(sample.At, 0))/metrics.SampleInterval)
			if at < 0 || at >= len(intervals) || len(sample.Calls) != len(intervals[at].calls) {
				continue
			}
			sum := &intervals[at]
			sum.refusals, sum.outboxAge = sum.refusals+float64(sample.Refusals),
				max(sum.outboxAge, float64(sample.OutboxAgeSeconds))
			for bucket, calls := range sample.Calls {
				sum.calls[bucket] += float64(calls)
			}
		}
	}
	return intervals
}

type plot struct {
	Title, Unit string
	Tone        tone
	// Now and Peak are in words, and Points is for an SVG polyline.
	Now, Peak, Points string
	Width             int
}

func plotsOf(traffic map[string]*record.Traffic, now time.Time) []plot {
	intervals, seconds := intervalsOf(traffic, now), metrics.SampleInterval.Seconds()
	return []plot{
		draw(plot{Title: "Calls", Unit: "a second"}, intervals,
			func(i interval) float64 { return i.total() / seconds }),
		draw(plot{
			Title: "Latency, 99th percentile", Unit: "ms",
		}, intervals, func(i interval) float64 { return i.quantile(0.99) }),
		draw(plot{
			Title: "Refusals", Unit: "a second", Tone: bad,
		}, intervals, func(i interval) float64 { return i.refusals / seconds }),
		draw(plot{
			Title: "Oldest message in an outbox", Unit: "s", Tone: warn,
		}, intervals, func(i interval) float64 { return i.outboxAge }),
	}
}

func draw(p plot, intervals []interval, measure func(interval) float64) plot {
	values := make([]float64, len(intervals))
	for at, each := range intervals {
		values[at] = measure(each)
	}
	peak := slices.Max(values)
	var points strings.Builder
	for at, value := range values {
		fmt.Fprintf(&points, "%d,%.1f ", at, plotHeight-plotHeight*value/max(1, 1.1*peak))
	}
	p.Now, p.Peak, p.Points, p.Width = figure(values[len(values)-1]), figure(peak), points.String(), len(values)-1
	return p
}

func figure(value float64) string {
	if value < 10 && value != math.Trunc(value) {
		return strconv.FormatFloat(value, 'f', 1, 64)
	}
	return count(uint64(math.Round(value)))
}
