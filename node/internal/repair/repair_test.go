package repair_test

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/node/internal/backup"
	"github.com/tenantry/tenantry/storage"
	"github.com/tenantry/tenantry/tests/rig"
)

// contents is a backup, taken apart.
type contents struct {
	header *record.BackupHeader
	parts  map[storage.PartitionID][][]*record.Write
}

func backUp(t *testing.T, n *rig.Node) *contents {
	var file bytes.Buffer
	rig.Check(t, n.System.Backup(t.Context(), &file))
	c := &contents{parts: map[storage.PartitionID][][]*record.Write{}}
	c.header = rig.Call(backup.Read(&file, func(id storage.PartitionID, records []*record.Write) error {
		c.parts[id] = append(c.parts[id], records)
		return nil
	})).OK(t)
	return c
}

// restoreMixed starts a cluster whose nth partition is from the nth backup.
func restoreMixed(t *testing.T, backups []*contents, repair bool) (*rig.Node, *node.Repairs) {
	header := proto.CloneOf(backups[0].header)
	header.FromData = repair
	for i, each := range backups {
		header.Indexes[i] = each.header.Indexes[i]
	}
	var file bytes.Buffer
	rig.Check(t, backup.Write(&file, header, func(id storage.PartitionID, visit func([]*record.Write) error) error {
		return visit(slices.Concat(backups[id-1].parts[id]...))
	}))
	n := rig.Prepare(t)
	restored := rig.Call(node.Restore(t.Context(), &file, n.Config.DataDir)).OK(t)
	return n.Start(), restored.Repairs
}

func partitionOf(id uint64) int {
	return int(rules.Layout(partitions).RegistryOf(rules.WorkspaceID(id)))
}

func TestPartitionsOfDifferentMomentsAreRepaired(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	seeds, mixes := rig.Size[uint64](1, 20), rig.Size(4, 10)
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			h, random := runWorkload(t, seed), rand.New(rand.NewPCG(seed, 1))
			for range mixes {
				moments := random.Perm(len(h.moments))[:partitions]
				t.Run(fmt.Sprint(moments), func(t *testing.T) { h.checkMix(t, moments) })
			}
			t.Run("one moment", func(t *testing.T) {
				_, repairs := restoreMixed(t, slices.Repeat([]*contents{
					h.moments[len(h.moments)-1].contents,
				}, partitions), true)
				rig.Equal(t, repairs, &node.Repairs{Destroyed: repairs.Destroyed}) // Those were pending.
			})
		})
	}
}

func (h *history) checkMix(t *testing.T, moments []int) {
	n, repairs := restoreMixed(t, rig.Map(moments, func(i int) *contents { return h.moments[i].contents }), true)
	t.Logf("%+v", *repairs)
	n.Verify()
	var remaining []*v1.WorkspaceDescriptor
	for id, doomed := range h.doomed {
		found, err := n.System.InspectActor(t.Context(), &v1.InspectActorRequest{WorkspaceId: id})
		if !errors.Is(err, reason.WorkspaceNotFound) { // The id of a lost workspace was never issued.
			rig.Check(t, err)
		}
		rig.Equal(t, found.GetDiagnosis(), "")
		items, existed := h.moments[moments[partitionOf(id)-1]].items[id]
		if found.GetWorkspace() == nil {
			if existed && !doomed {
				t.Fatalf("workspace %d is gone, though its partition had it and nobody has destroyed it", id)
			}
			continue
		}
		remaining = append(remaining, found.Workspace)
		if !found.Workspace.IsZone {
			rig.Equal(t, len(rig.All(t, n.System.Items(t.Context(), &v1.ListItemsRequest{WorkspaceId: id}))), items)
		}
	}
	checkFlowsEnd(t, n, remaining)
}

// checkFlowsEnd creates a child in every active workspace, and then deactivates and destroys all but the profiles.
func checkFlowsEnd(t *testing.T, n *rig.Node, all []*v1.WorkspaceDescriptor) {
	for _, w := range all {
		if _, err := n.System.GetLogin(t.Context(), &v1.GetLoginRequest{App: w.App, Login: "new"}); err != nil {
			n.UserOf(w.App, "new")
		}
	}
	rig.InParallel(t, len(all), func(i int) (err error) {
		if all[i].IsActive {
			_, err = n.System.CreateWorkspace(t.Context(),
				&v1.CreateWorkspaceRequest{ParentId: all[i].WorkspaceId, Name: "New", Root: "new", Wait: true})
		}
		return err
	})
	n.Verify()
	for _, w := range all {
		if w.OwnerKind == record.OwnerLogin && w.IsActive {
			rig.Call(n.System.DeactivateWorkspace(t.Context(), &v1.DeactivateWorkspaceRequest{
				WorkspaceId: w.WorkspaceId, Recursive: true, Wait: true,
			})).OK(t)
		}
	}
	n.Verify()
	for _, w := range all {
		if w.OwnerKind == record.OwnerChild && n.Inspect(w.WorkspaceId).Workspace != nil {
			rig.Call(n.System.DestroyWorkspace(t.Context(), &v1.DestroyWorkspaceRequest{
				WorkspaceId: w.WorkspaceId, Force: true, Wait: true,
			})).OK(t)
		}
	}
	n.Verify()
}
