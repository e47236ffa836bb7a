// Package operations_test is what operators rely on: backups, bounds, a full disk, keys, metrics and old data.
package operations_test

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

func restore(t *testing.T, file []byte) *rig.Node {
	n := rig.Prepare(t)
	rig.Call(node.Restore(t.Context(), bytes.NewReader(file), n.Config.DataDir)).OK(t)
	return n.Start()
}

func TestABackupOfThreeBusyNodesRestoresClean(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	nodes := rig.Start(t).Grow(3)
	ann := nodes[0].User("ann")
	nodes[0].User("bob")
	var stop atomic.Bool
	var finished atomic.Int64
	busy := make(chan []error)
	go func() {
		busy <- rig.Together(8, func(worker int) (err error) {
			for i := 0; !stop.Load() && err == nil; i++ {
				var created *v1.CreateWorkspaceResponse
				created, err = ann.CreateWorkspace(t.Context(),
					&v1.CreateWorkspaceRequest{Name: fmt.Sprint(worker, "-", i), Wait: true})
				for _, call := range [][2]string{
					{"AddMember", `"login": "bob", "role": "ROLE_READ"`}, {"CreateItem", `"name": "Item"`},
					[][2]string{{"DeactivateWorkspace", `"wait": false`}, {"DestroyWorkspace", `"force": true`}}[i%2],
				} {
					if err == nil {
						_, err = rig.Invoke(t.Context(), ann.Client, call[0],
							fmt.Sprintf(`{"workspaceId": %d, %s}`, created.Child.WorkspaceId, call[1]))
					}
				}
				finished.Add(1)
			}
			return err
		})
	}()
	var files [][]byte
	for i, n := range nodes {
		rig.Eventually(t, "work has been done", func() bool { return finished.Load() > int64(20*(i+1)) })
		files = append(files, n.Backup())
	}
	stop.Store(true)
	rig.Check(t, errors.Join(<-busy...))

	for i, file := range files {
		restored := restore(t, file)
		restored.Verify()
		children := rig.All(t, restored.SignedIn("", "ann").Children(t.Context(), nil))
		rig.AtLeast(t, len(children), 5*(i+1))
		for _, child := range children { // Every flow has ended.
			rig.Equal(t, restored.Inspect(child.WorkspaceId).Diagnosis, "")
		}
		restored.Stop()
	}
}

func TestARestoredClusterHasNewKeysAndIdsAndCanGrow(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	original := rig.Prepare(t)
	original.Config.Partitions = 1
	rig.Call(original.Start().Anonymous.CreateLogin(t.Context(), &v1.CreateLoginRequest{
		Login: "bob", Password: rig.Password, Wait: true,
	})).OK(t)
	ann := original.User("ann")
	acme := ann.Workspace("Acme")
	code := rig.Call(ann.CreateInvite(t.Context(), &v1.CreateInviteRequest{
		WorkspaceId: acme, Login: "bob", Role: v1.Role_ROLE_READ,
	})).OK(t).Code
	session := rig.Call(original.System.IssueToken(t.Context(),
		&v1.IssueTokenRequest{Login: "bob", Remember: true})).OK(t).RefreshToken
	reset := rig.Call(original.System.SendPasswordReset(t.Context(),
		&v1.SendPasswordResetRequest{Login: "bob"})).OK(t).Code
	file := original.Backup()
	lost := ann.Workspace("After the backup")

	n := restore(t, file)
	for _, token := range []string{ann.Bearer, original.SystemToken()} {
		rig.Call(n.Anonymous.As(token).GetWorkspace(t.Context(), &v1.GetWorkspaceRequest{WorkspaceId: acme})).
			Refused(t, reason.TokenInvalid)
	}
	rig.Call(n.Anonymous.RefreshSession(t.Context(), &v1.RefreshSessionRequest{RefreshToken: session})).
		Refused(t, reason.TokenInvalid)
	rig.Equal(t, rig.All(t, n.System.Sessions(t.Context(), &v1.ListSessionsRequest{Login: "bob"})), nil)
	rig.Call(n.Anonymous.ResetPassword(t.Context(), &v1.ResetPasswordRequest{
		Code: reset, Password: "another password",
	})).Refused(t, reason.CodeInvalid)
	nodes := n.Grow(3)
	n.Crash()
	bob := rig.Call(nodes[1].Anonymous.Session(t.Context(), &v1.SignInRequest{
		Login: "bob", Password: rig.Password,
	})).OK(t)
	rig.Call(bob.AcceptInvite(t.Context(), &v1.AcceptInviteRequest{WorkspaceId: acme, Code: code})).OK(t)
	rig.Above(t, nodes[1].SignedIn("", "ann").Workspace("New"), lost)
	nodes[1].Verify()
}

func TestARefusedRestoreLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	file, parent := rig.Start(t).Backup(), t.TempDir()
	for words, bad := range map[string][]byte{
		"cut short": file[:len(file)-1], "not a Tenantry backup": []byte("login,role\n"),
	} {
		for _, target := range []string{parent, filepath.Join(parent, "new", "data")} {
			rig.Call(node.Restore(t.Context(), bytes.NewReader(bad), target)).Fails(t, words)
			rig.Equal(t, len(rig.Call(os.ReadDir(parent)).OK(t)), 0)
		}
	}
	rig.Check(t, os.WriteFile(filepath.Join(parent, "thesis.tex"), nil, 0o600))
	rig.Call(node.Restore(t.Context(), bytes.NewReader(file), parent)).Fails(t, "not empty", "thesis.tex")
	rig.Equal(t, len(rig.Call(os.ReadDir(parent)).OK(t)), 1)
}

func TestAnIndexThatIsHalfBuiltInABackupIsFinishedAfterARestore(t *testing.T) {
	t.Parallel()
	var stalled atomic.Uint64
	original := rig.Prepare(t)
	original.Tuning.WrapDelivery = rig.StallFor(func(to uint64) bool { return to == stalled.Load() })
	ann := original.Start().User("ann")
	declare := func(indexes string) {
		rig.Call(rig.Invoke(t.Context(), original.System, "PutApp", `{"app": {"name": "default",
			"kinds": [{"name": "desk", "collections": [{"name": "notes", "indexes": `+indexes+`}]}]}}`)).OK(t)
	}
	declare("[]")
	desk := rig.Call(ann.CreateWorkspace(t.Context(),
		&v1.CreateWorkspaceRequest{Name: "Desk", Kind: "desk", Wait: true})).OK(t).Child.WorkspaceId
	const batches, batchSize = 8, 100
	for batch := range batches {
		changes := &v1.ChangeItemsRequest{WorkspaceId: desk}
		for i := range batchSize {
			created := &v1.CreateItemRequest{Collection: "notes", Name: fmt.Sprintf("%d%02d", batch, i)}
			changes.Changes = append(changes.Changes, &v1.ItemChange{Change: &v1.ItemChange_Create{Create: created}})
		}
		rig.Call(ann.ChangeItems(t.Context(), changes)).OK(t)
	}
	stalled.Store(desk)
	declare(`[{"fields": ["$name"]}]`)
	last := &v1.QueryItemsRequest{
		WorkspaceId: desk, Collection: "notes", OrderBy: []string{"$name"}, Descending: true, PageSize: 1,
	}
	rig.Call(original.Impatient().QueryItems(t.Context(), last)).Refused(t, reason.IndexBuilding)
	building := original.Inspect(desk).Collections[0].Indexes[0]
	rig.Above(t, building.IndexedItems, 0)
	rig.Below(t, building.IndexedItems, batches*batchSize)

	restored := restore(t, original.Backup())
	rig.Equal(t, rig.Call(restored.System.QueryItems(t.Context(), last)).OK(t).Items[0].Name, "799")
	restored.Verify()
}
