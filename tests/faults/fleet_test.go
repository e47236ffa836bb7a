package faults_test

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"log/slog"
	"path/filepath"
	"regexp"
	"slices"
	"testing"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/tests/rig"
)

// member is a real process behind the wires.
type member struct {
	*rig.Process
	id string
}

// fleet is a cluster of processes. Its size changes, but it never uses other API addresses than its four slots.
type fleet struct {
	rig.Callers // With every slot, so they fail over.
	t           *testing.T
	binary      string
	wires       *wires
	slots       []string
	members     []*member // Only the test's own goroutine uses this.
	everybody   []*member
	token       string
}

var nodeLine = regexp.MustCompile(`(?m)^ +Node +(\w+)$`)

func newFleet(t *testing.T, binary string) *fleet {
	f := &fleet{t: t, binary: binary, wires: newWires(t)}
	for range 4 {
		f.slots = append(f.slots, rig.Reserve(t).API)
	}
	f.token = f.add().SystemToken()
	f.Callers = rig.Connect(t, f.token, f.slots...)
	f.add()
	f.add()
	f.AwaitSteady(3)
	return f
}

func (f *fleet) add() *member {
	m := &member{Process: rig.NewProcess(f.t)}
	m.Binary = f.binary
	for _, slot := range f.slots {
		if !slices.ContainsFunc(f.members, func(other *member) bool { return other.API == slot }) {
			m.API = slot
		}
	}
	f.relocate(m)
	if len(f.members) > 0 {
		seed := f.members[slices.IndexFunc(f.members, (*member).IsRunning)]
		m.Flags = append(m.Flags, "--join", seed.Cluster, "--cluster-key-file", filepath.Join(seed.DataDir, node.ClusterKeyFile))
	}
	m.Start()
	rig.Eventually(f.t, "the node has said who it is", func() bool { return nodeLine.MatchString(m.Log()) })
	m.id = nodeLine.FindStringSubmatch(m.Log())[1]
	m.Flags = m.Flags[:2]
	f.members, f.everybody = append(f.members, m), append(f.everybody, m)
	return m
}

// relocate gives a node a new cluster address from its next start.
func (f *fleet) relocate(m *member) {
	m.Cluster = rig.Reserve(f.t).Cluster
	m.Flags = []string{"--cluster-advertise", f.wires.front(f.t, m)}
}

func (f *fleet) others(m *member) []*member {
	return slices.DeleteFunc(slices.Clone(f.members), func(other *member) bool { return other == m })
}

func (f *fleet) remove(m *member) {
	f.members = f.others(m)
	rig.Call(f.System.RemoveNode(f.t.Context(), &v1.RemoveNodeRequest{NodeId: m.id})).OK(f.t)
}

func (f *fleet) cutOff(m *member, outgoing, incoming bool) {
	for _, other := range f.others(m) {
		if outgoing {
			f.wires.sever(m, other)
		}
		if incoming {
			f.wires.sever(other, m)
		}
	}
}

// direct returns a client of one node that never retries.
func (f *fleet) direct(address, token string) *client.Client {
	direct := rig.Call(client.New(client.Config{Servers: []string{address}, Token: token, Patience: -1})).OK(f.t)
	f.t.Cleanup(direct.Close)
	return direct
}

func (f *fleet) launchAll() {
	for _, m := range f.members {
		if !m.IsRunning() {
			m.Launch()
		}
	}
	for _, m := range f.members {
		m.AwaitReady()
	}
}

// compareReplicas stops every node once all replicas have applied their logs, and compares their records byte for byte.
func (f *fleet) compareReplicas() error {
	f.Settle()
	for calm := 0; calm < 2; calm++ { // Twice, since forgetting the last messages is a commit too.
		rig.Eventually(f.t, "no replica lags", func() bool {
			return !slices.ContainsFunc(f.AwaitSteady(len(f.members)).Partitions, func(p *v1.PartitionStatus) bool {
				return slices.ContainsFunc(p.Replicas, func(r *v1.ReplicaStatus) bool { return r.Lag > 0 })
			})
		})
		f.VerifyNow()
	}
	digests := map[storage.PartitionID][]string{}
	for _, m := range f.members {
		m.Kill()
	}
	for _, m := range f.members {
		data := rig.Call(storage.Open(m.DataDir, slog.Default())).OK(f.t)
		for id := range storage.PartitionID(node.DefaultPartitions + 1) {
			digest, pinned := sha256.New(), data.State.Partition(id).Pin()
			rig.Call(pinned.WriteTo(digest)).OK(f.t)
			pinned.Release()
			digests[id] = append(digests[id], hex.EncodeToString(digest.Sum(nil)))
		}
		rig.Check(f.t, data.Close())
	}
	f.launchAll()
	for id, found := range digests {
		if len(slices.Compact(found)) > 1 {
			return fmt.Errorf("the replicas of partition %d differ", id)
		}
	}
	return nil
}
