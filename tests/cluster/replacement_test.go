package cluster_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestASilentNodesCopiesAreRebuiltAndItsDomainGetsThemBack(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.Prepare(t)
	first.Config.Partitions, first.Config.FailureDomain, first.Config.ReplaceAfter = 1, "a", 2*time.Second
	ann, nodes := settleIn(t, first.Start()), []*rig.Node{first}
	join := func(domain string) *rig.Node {
		n := first.Joiner()
		n.Config.FailureDomain, n.Config.ReplaceAfter = domain, first.Config.ReplaceAfter
		nodes = append(nodes, n.Start())
		return n
	}
	awaitStatus := func(missing uint32, critical ...string) (status *v1.GetClusterStatusResponse) {
		rig.Check(t, rig.Await(func() error {
			status = first.Status()
			if status.MissingCopies != missing || !slices.Equal(status.CriticalDomains, critical) {
				return fmt.Errorf("want %d missing copies and the critical domains %v: %v", missing, critical, status)
			}
			return nil
		}))
		return status
	}
	join("b")
	lost := join("c")
	rig.Equal(t, awaitStatus(0).Warnings, nil)

	lost.Crash()
	ann.writeAndCheck(first)
	rig.Eventually(t, "the node is presumed dead", func() bool { return first.Status().Nodes[2].PresumedDead })
	status := awaitStatus(2, "a", "b")
	rig.Equal(t, status.Partitions[1].Copies, 2)
	rig.Equal(t, status.Nodes[2].FailureDomain, "c")
	rig.Contains(t, status.Warnings[0], "Copies are missing in 2 of 2 partitions.")
	for _, series := range []string{
		`tenantry_raft_missing_copies{partition="1"}`, `tenantry_failure_domain_critical{domain="a"}`,
		fmt.Sprintf(`tenantry_node_presumed_dead{node=%q}`, lost.ID()),
	} {
		rig.Eventually(t, series+" is 1", func() bool { return first.Metric(series) == "1" })
	}

	ann.writeAndCheck(join("b"))
	awaitStatus(0, "b")

	ann.writeAndCheck(lost.Start())
	awaitStatus(0)
	for _, group := range first.AwaitSteady(4).Partitions {
		rig.Contains(t, fmt.Sprint(group.Voters), first.ID(), lost.ID())
	}
	first.Verify()
}
