package faults_test

import (
	"syscall"

	"github.com/tenantry/tenantry/tests/rig"
)

// fault is a way to harm a node.
type fault struct {
	name  string
	cause func(f *fleet, victim *member) harm
	// alone is for one that changes the members, and first for one that needs a healthy cluster to set itself up.
	alone, first bool
}

// goesBefore reports whether two faults can be caused at once, in this order. Every fault that ruins a disk goes first,
// so no two do: that would cost a partition its majority for good.
func (kind fault) goesBefore(other fault) bool { return !kind.alone && !other.alone && !other.first }

// harm is a fault that has been caused.
type harm struct {
	// takesOut says that the others must take the node's partitions over.
	takesOut bool
	// servers are the nodes that must serve every partition while the fault lasts.
	servers []*member
	// outlast waits for what must happen while it lasts. Repair undoes what healing the wires and restarting do not.
	// Check comes when all nodes are ready again. Each may be nil.
	outlast, repair, check func()
}

var takenOut = harm{takesOut: true}

var faults = []fault{
	{name: "kill", cause: func(_ *fleet, m *member) harm { m.Kill(); return takenOut }},
	{name: "freeze", cause: func(_ *fleet, m *member) harm {
		m.Signal(syscall.SIGSTOP)
		return harm{takesOut: true, repair: func() { m.Signal(syscall.SIGCONT) }}
	}},
	{name: "cut both ways", cause: func(f *fleet, m *member) harm { f.cutOff(m, true, true); return takenOut }},
	{name: "cut outgoing", cause: func(f *fleet, m *member) harm { f.cutOff(m, true, false); return takenOut }},
	{name: "cut incoming", cause: func(f *fleet, m *member) harm { f.cutOff(m, false, true); return takenOut }},
	{name: "cut two nodes", cause: func(f *fleet, m *member) harm {
		other := f.anyOf(f.others(m))
		f.wires.sever(m, other)
		if f.random.IntN(3) > 0 {
			f.wires.sever(other, m)
		}
		return harm{servers: []*member{m, other}}
	}},
	{name: "kill and move", cause: func(f *fleet, m *member) harm { m.Kill(); f.relocate(m); return takenOut }},
	{name: "kill all", cause: func(f *fleet, _ *member) harm {
		for _, m := range f.members {
			m.Kill()
		}
		return harm{}
	}},
	{name: "join and drain", alone: true, cause: func(f *fleet, m *member) harm {
		f.add()
		return harm{repair: func() {
			f.remove(m)
			rig.Equal(f.t, m.Wait(), 0)
		}}
	}},
	{name: "kill and replace", alone: true, cause: func(f *fleet, m *member) harm {
		m.Kill()
		return harm{takesOut: true, repair: func() {
			f.add()
			f.remove(m)
		}}
	}},
	{name: "slow link", first: true, cause: catchUpSlowly},
	{name: "stall after a snapshot", first: true, cause: stallAfterSnapshot},
	{name: "damage a table in use", first: true, cause: damageTableInUse},
	{name: "damage a file", first: true, cause: damageFile},
	{name: "delete a file or folder", first: true, cause: deleteFiles},
	{name: "delete a file or folder in use", first: true, cause: deleteFilesInUse},
	{name: "lose unsynced writes", first: true, cause: cutPower},
}
