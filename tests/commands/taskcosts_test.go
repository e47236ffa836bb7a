package commands_test

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/tests/rig"
)

// These take -benchtime 1x.

func (o *office) awaitStarted(workspace uint64) {
	for o.Inspect(workspace).PendingReactions > 0 {
		time.Sleep(100 * time.Millisecond)
	}
}

// BenchmarkATaskBesideHangingOnes times a task from the call that causes it to its outcome, while another tenant has
// 10,000 that hang.
func BenchmarkATaskBesideHangingOnes(b *testing.B) {
	for _, workspaces := range []int{0, 1, 1000} {
		b.Run(fmt.Sprint("in ", workspaces, " workspaces"), func(b *testing.B) {
			o := prepareOffice(b)
			o.start()
			rig.InParallel(b, workspaces, func(i int) error {
				crowded := o.open(o.ann, fmt.Sprint("Office ", i))
				for range 10 {
					o.run(crowded, step{Then: "hang", Count: 1000 / workspaces})
				}
				o.awaitStarted(crowded)
				return nil
			})
			bob := o.User("bob")
			own := o.open(bob, "Own")
			var waits []time.Duration
			for i := range 100 {
				begun := time.Now()
				rig.Call(o.execute(bob.Client, own, step{Mark: "done"})).OK(b)
				for len(o.marks(own)) <= i {
					time.Sleep(time.Millisecond)
				}
				waits = append(waits, time.Since(begun))
			}
			slices.Sort(waits)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(float64(o.hanging.Load()), "hanging")
			b.ReportMetric(waits[len(waits)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(waits[len(waits)-1].Seconds()*1000, "longest-ms")
		})
	}
}

// BenchmarkWaitingTasks reports the live heap of a node that has been restarted with so many tasks waiting.
func BenchmarkWaitingTasks(b *testing.B) {
	o := prepareOffice(b, command.AttemptLimit(time.Hour))
	acme, started := o.open(o.start().ann, "Acme"), 0
	b.ReportMetric(0, "ns/op")
	for _, tasks := range []int{1000, 1_000_000} {
		for ; started < tasks; started += 1000 {
			o.run(acme, step{Then: "hang", Count: 1000})
		}
		o.awaitStarted(acme)
		o.Restart()
		o.awaitHanging(16)
		rig.Equal(b, o.Inspect(acme).PendingTasks, uint64(tasks))
		var memory runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(memory.HeapAlloc>>20), fmt.Sprint("MiB-with-", tasks))
	}
}
