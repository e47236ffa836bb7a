package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

const clients = 32

// call is one client's next call.
type call func(ctx context.Context, client int) error

type result struct {
	rate     float64
	p50, p99 time.Duration
	calls    int
	// busy is the server's processor time for one call, where that has been measured.
	busy time.Duration
	// ownBusy is the same for the clients.
	ownBusy time.Duration
}

// drive has clients call for as long as goOn says, each waiting for its answer. Any error ends the benchmark.
func (b *workbench) drive(count int, goOn func() bool, next call) result {
	waits, start := make([][]time.Duration, count), time.Now()
	var callers errgroup.Group
	for i := range count {
		callers.Go(func() (err error) {
			for err == nil && goOn() {
				begun := time.Now()
				err = next(b.ctx, i)
				waits[i] = append(waits[i], time.Since(begun))
			}
			return err
		})
	}
	check(callers.Wait())
	took, all := time.Since(start), slices.Concat(waits...)
	slices.Sort(all)
	if len(all) == 0 {
		return result{}
	}
	return result{
		rate: float64(len(all)) / took.Seconds(), p50: all[len(all)/2], p99: all[len(all)*99/100], calls: len(all),
	}
}

func (b *workbench) during(length time.Duration, count int, next call) result {
	end := time.Now().Add(length)
	return b.drive(count, func() bool { return time.Now().Before(end) }, next)
}

// each calls once for every number from first up to end.
func (b *workbench) each(first, end, count int, next func(ctx context.Context, number int) error) result {
	var begun, taken atomic.Int64
	return b.drive(count, func() bool { return int(begun.Add(1)) <= end-first },
		func(ctx context.Context, _ int) error {
			return next(ctx, first+int(taken.Add(1))-1)
		})
}

// results is the runs of one row.
type results []result

func median[Value cmp.Ordered](of results, property func(result) Value) Value {
	var values []Value
	for _, run := range of {
		values = append(values, property(run))
	}
	slices.Sort(values)
	return values[len(values)/2]
}

func (r results) rate() float64 { return median(r, func(run result) float64 { return run.rate }) }
func (r results) p50() time.Duration {
	return median(r, func(run result) time.Duration { return run.p50 })
}
func (r results) p99() time.Duration {
	return median(r, func(run result) time.Duration { return run.p99 })
}

func (r results) meanRate() (mean float64) {
	for _, run := range r {
		mean += run.rate / float64(len(r))
	}
	return mean
}

func (r results) cells() string {
	byRate := func(a, b result) int { return cmp.Compare(a.rate, b.rate) }
	return fmt.Sprintf("%.0f | %.0f to %.0f | %s | %s | %.0f µs", r.rate(), slices.MinFunc(r, byRate).rate,
		slices.MaxFunc(r, byRate).rate, milliseconds(r.p50()), milliseconds(r.p99()),
		median(r, func(run result) time.Duration { return run.busy }).Seconds()*1e6)
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.2f ms", d.Seconds()*1000) }

func errorOf[Response any](_ Response, err error) error { return err }
