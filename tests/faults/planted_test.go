package faults_test

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

// Each test here turns a protection off, and wants the checks to notice.

// buildWith builds the binary with some text replaced. The usual run skips the rest of the test.
func buildWith(t *testing.T, planted rig.Planted) (binary string) {
	overlay, binary := planted.Overlay(t), filepath.Join(t.TempDir(), "tenantry")
	rig.Check(t, rig.Build(binary, "-overlay", overlay))
	return binary
}

func TestTheChecksCatchALeaderThatDoesNotConfirmItsTerm(t *testing.T) {
	binary := buildWith(t, rig.Planted{
		"storage/partition/term.go": {"t.quorum.confirm(done)": "done(nil)",
			"return t.group.leadsIn(t.number)": "return true"},
		// Tidying the outbox is a commit, and one that the cut catches would end the term after all.
		"actors/outbox/relay.go": {"AfterFunc(forgetDelay,": "AfterFunc(time.Hour,"},
	})
	rig.Call(0, readFromADeposedLeader(t, binary)).Fails(t, "not linearizable (Illegal)")
}

func TestTheChecksCatchASentCommandThatRunsTwice(t *testing.T) {
	f := newFleet(t, buildWith(t, rig.Planted{
		"actors/rules/ruleset.go": {
			"if message.Position <=": `if message.Body.MessageName().Name() != "SentCommand" && message.Position <=`,
		},
		// So the crash is sure to leave messages that have been taken.
		"actors/outbox/relay.go": {"AfterFunc(forgetDelay,": "AfterFunc(time.Hour,"},
	}))
	credit := startTransfers(f, f.User("ann"), *faultSeed)
	rig.Eventually(t, "transfers have been made", func() bool { return credit.serial.Load() > 50 })
	credit.stop()
	rig.Check(t, credit.finish().check())
	for _, m := range f.members {
		m.Kill()
	}
	f.launchAll()
	rig.Call(0, credit.finish().check()).Fails(t, "the accounts hold", "has started 1 times, and has ended")
}

func TestTheChecksCatchMishandledSnapshots(t *testing.T) {
	f := newFleet(t, buildWith(t, rig.Planted{
		"storage/partition/inbound.go":   {"request.PrevLogEntry <= checkpoint": "false"},
		"storage/partition/logstore.go":  {"index == checkpoint.index && index > 1": "false"},
		"storage/partition/spool.go":     {"s.log.holds(positionOf(s.checkpoint))": "false"},
		"storage/partition/transport.go": {"return err == nil && answer.Success": "return false"},
	}))
	// An election, or a connection that breaks under the snapshot, spares the node the repeat.
	for victim, stalls := f.members[0], 0; stalls < 10 && f.violations == nil; {
		f.AwaitSteady(len(f.members))
		// A node that is handed its partition back needs no second snapshot.
		if b := newBulk(f, victim); b.Inspect(b.workspace).Node != victim.id {
			b.stallAfterSnapshot(victim).outlast()
			stalls++
		}
	}
	rig.Call(0, f.violations).Fails(t, "snapshots")
}

func TestTheChecksCatchUnnoticedDamage(t *testing.T) {
	f := newFleet(t, buildWith(t, rig.Planted{
		"storage/cursor.go": {"return c.check.failure(c.iterator)": "return nil"},
		"storage/scrub.go":  {"everyBlock": "lastBlock"},
	}))
	victim := f.members[0]
	newBulk(f, victim).write(140)
	f.awaitNoLag()
	victim.Signal(syscall.SIGTERM)
	victim.Wait()
	for _, table := range filesOf(victim, "state/*.sst") {
		if size := rig.Call(os.Stat(table)).OK(t).Size(); size > 1<<20 {
			overwrite(f, table, size/2, make([]byte, 512))
		}
	}
	f.launchAll()
	rig.Call(0, f.compareReplicas()).Fails(t, "hold different records")
}
