package main

import (
	"fmt"
	"syscall"
	"time"
)

const turnsPerMinute = 12

// steady writes for ten minutes, to show whether memory, the log and the rate stay level.
func steady(b *workbench) {
	old, minute := b.tenantrySide("Tenantry", 1), time.Duration(scaled(int(time.Minute)))
	n := old.nodes[0]
	fmt.Println("\n| Minute | Writes a second | p99 | Most memory | Log on disk | State on disk " +
		"|\n|---|---|---|---|---|---|")
	report := func(number int, rate float64, p99 time.Duration, memory float64) {
		fmt.Printf("| %d | %.0f | %s | %.0f MiB | %.0f MiB | %.0f MiB |\n",
			number, rate, milliseconds(p99), memory, diskUsed(n.data+"/log"), diskUsed(n.data+"/state"))
	}
	for number := 1; number < 10; number++ {
		peak := watchMemory(n)
		run := b.during(minute, clients, old.spreadWrites)
		report(number, run.rate, run.p99, peak())
	}

	// The machine's speed drifts more than the node's, so the tenth minute takes turns with the first of a new node.
	old.freeze()
	fresh, peak := b.tenantrySide("a new node", 1), watchMemory(n)
	fresh.freeze()
	var tenth, first results
	for turn := range turnsPerMinute {
		tenth = append(tenth, b.writeAndFreeze(old, turn+1, minute/turnsPerMinute))
		first = append(first, b.writeAndFreeze(fresh, turn+1, minute/turnsPerMinute))
	}
	report(10, tenth.meanRate(), tenth.p99(), peak())
	fmt.Printf("\nThe tenth minute has %.2f times the rate of a new node's first, which is %.0f.\n",
		tenth.meanRate()/first.meanRate(), first.meanRate())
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
