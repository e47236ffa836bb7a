package main

import (
	"fmt"
	"strings"
	"syscall"
	"time"
)

const turnsPerMinute = 12

// steady writes for ten minutes, to show whether memory, the log, the rate and the bytes for a write stay level.
func steady(b *workbench) {
	var bytes []float64
	if strings.Contains(*sides, "tenantry") {
		bytes = append(bytes, b.writeSteadily("Tenantry", b.thisBuild()))
	}
	if strings.Contains(*sides, "release") {
		bytes = append(bytes, b.writeSteadily("The last release", b.lastRelease()))
	}
	if len(bytes) == 2 {
		fmt.Printf("\nIn the tenth minute it writes %.2f times the bytes of the last release.\n", bytes[0]/bytes[1])
	}
}

// writeSteadily returns the bytes that a write of the tenth minute sends to the disk.
func (b *workbench) writeSteadily(name string, build binary) (bytesPerWrite float64) {
	old, minute := b.tenantrySide(name, build, 1), time.Duration(scaled(int(time.Minute)))
	n := old.nodes[0]
	defer n.stop(syscall.SIGKILL)
	fmt.Printf("\n| %s, minute | Writes a second | p99 | Server's CPU | Bytes to disk | Most memory | Log on disk "+
		"| State on disk |\n|---|---|---|---|---|---|---|---|\n", name)
	measure := func(number int, work func() results) results {
		peak, busy, written := watchMemory(n), n.busy(), n.written()
		runs, calls := work(), 0.0
		for _, run := range runs {
			calls += float64(run.calls)
		}
		bytesPerWrite = float64(n.written()-written) / calls
		fmt.Printf("| %d | %.0f | %s | %.0f µs | %.0f | %.0f MiB | %.0f MiB | %.0f MiB |\n",
			number, runs.meanRate(), milliseconds(runs.p99()), (n.busy()-busy).Seconds()*1e6/calls, bytesPerWrite,
			peak(), diskUsed(n.data+"/log"), diskUsed(n.data+"/state"))
		return runs
	}
	for number := 1; number < 10; number++ {
		measure(number, func() results { return results{b.during(minute, clients, old.spreadWrites)} })
	}

	// The machine's speed drifts more than the node's, so the tenth minute takes turns with the first of a new node.
	old.freeze()
	fresh := b.tenantrySide("a new node", build, 1)
	defer fresh.nodes[0].stop(syscall.SIGKILL)
	fresh.freeze()
	var first results
	tenth := measure(10, func() (tenth results) {
		for turn := range turnsPerMinute {
			tenth = append(tenth, b.writeAndFreeze(old, turn+1, minute/turnsPerMinute))
			first = append(first, b.writeAndFreeze(fresh, turn+1, minute/turnsPerMinute))
		}
		return tenth
	})
	fmt.Printf("\nThe tenth minute has %.2f times the rate of a new node's first, which is %.0f.\n",
		tenth.meanRate()/first.meanRate(), first.meanRate())
	return bytesPerWrite
}

// freeze keeps a node from compacting in another's time.
func (s *side) freeze() { check(s.nodes[0].Process.Signal(syscall.SIGSTOP)) }

func (b *workbench) writeAndFreeze(s *side, turn int, length time.Duration) result {
	check(s.nodes[0].Process.Signal(syscall.SIGCONT))
	defer s.freeze()
	awaitProfile := startProfile(s.nodes, fmt.Sprint(s.name, " turn ", turn))
	defer awaitProfile()
	return b.during(length, clients, s.spreadWrites)
}
