package api_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAKeyGetsItsFirstAnswerForADay(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	keyed := client.WithIdempotencyKey(t.Context(), "k")
	request := &v1.CreateItemRequest{WorkspaceId: acme, Name: "Once"}
	first := rig.Call(n.System.CreateItem(keyed, request)).OK(t)

	n.Restart()
	n.Clock.Advance(24*time.Hour - time.Minute)
	rig.Equal(t, rig.Call(n.System.CreateItem(keyed, request)).OK(t), first)
	rig.Call(n.System.CreateItem(keyed, &v1.CreateItemRequest{WorkspaceId: acme, Name: "Other"})).
		Refused(t, reason.KeyReused)
	rig.Call(n.System.GetItem(keyed, &v1.GetItemRequest{WorkspaceId: acme, ItemId: 1})).OK(t)

	n.Clock.Advance(2 * time.Minute)
	rig.Equal(t, rig.Call(n.System.CreateItem(keyed, request)).OK(t).Item.Id, 2)
}

func TestAKeyBelongsToItsCallerAndWorkspace(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	ann := n.User("ann")
	acme := ann.Workspace("Acme")
	keyed := client.WithIdempotencyKey(t.Context(), "k")
	rig.Call(ann.GetItem(t.Context(), &v1.GetItemRequest{WorkspaceId: acme, ItemId: 1})).Refused(t, reason.ItemNotFound)
	// A refusal uses no key up.
	rig.Call(ann.DeleteItem(keyed, &v1.DeleteItemRequest{WorkspaceId: acme, ItemId: 1})).Refused(t, reason.ItemNotFound)
	rig.Check(t, errors.Join(rig.Together(16, func(int) error {
		_, err := ann.CreateItem(keyed, &v1.CreateItemRequest{WorkspaceId: acme, Name: "Ann's"})
		return err
	})...))
	rig.Call(n.System.CreateItem(keyed, &v1.CreateItemRequest{WorkspaceId: acme, Name: "System's"})).OK(t)
	rig.Call(ann.CreateItem(keyed, &v1.CreateItemRequest{WorkspaceId: ann.Profile, Name: "Elsewhere"})).OK(t)
	rig.Equal(t, ann.ItemNames(acme), []string{"Ann's", "System's"})

	for _, login := range []string{"bob", "bob", "eve"} {
		rig.Equal(t, rig.Call(n.Anonymous.CreateLogin(keyed, &v1.CreateLoginRequest{
			Login: login, Password: rig.Password,
		})).OK(t).Login.Name, login)
	}
}

func TestACallThatEndsItsOwnTokenCanBeRetried(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	rig.Call(n.Anonymous.CreateLogin(t.Context(), &v1.CreateLoginRequest{
		Login: "ann", Password: rig.Password, Wait: true,
	})).OK(t)
	ann := rig.Call(n.Anonymous.Session(t.Context(), &v1.SignInRequest{Login: "ann", Password: rig.Password})).OK(t)
	keyed := client.WithIdempotencyKey(t.Context(), "k")
	change := &v1.ChangePasswordRequest{OldPassword: rig.Password, NewPassword: "another password"}
	rig.Call(ann.ChangePassword(keyed, change)).OK(t)
	rig.Call(ann.ChangePassword(keyed, change)).OK(t)
	rig.Call(ann.ChangePassword(t.Context(), change)).Refused(t, reason.TokenInvalid)
}

func TestPagesAreBoundedAndMissNothing(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	ann := rig.Start(t).User("ann")
	small, large := ann.Workspace("Small"), ann.Workspace("Large")
	fill := func(workspace uint64, count int, data *structpb.Struct) {
		rig.Check(t, errors.Join(rig.Together(10, func(int) (err error) {
			for i := 0; i < count/10 && err == nil; i++ {
				_, err = ann.CreateItem(t.Context(),
					&v1.CreateItemRequest{WorkspaceId: workspace, Name: "x", Data: data})
			}
			return err
		})...))
	}
	fill(small, 1010, nil)
	fill(large, 40, rig.Data(t, `{"a": "`+strings.Repeat("x", 60_000)+`"}`))
	length := func(workspace uint64, size int32) int {
		return len(rig.Call(ann.ListItems(t.Context(), &v1.ListItemsRequest{
			WorkspaceId: workspace, PageSize: size,
		})).OK(t).Items)
	}
	rig.Equal(t, []int{length(small, 0), length(small, 7), length(small, 5000), length(large, 0)},
		[]int{100, 7, 1000, 17})
	for workspace, count := range map[uint64]int{small: 1010, large: 40} {
		ids := rig.Map(rig.All(t, ann.Items(t.Context(), &v1.ListItemsRequest{WorkspaceId: workspace})),
			(*v1.Item).GetId)
		rig.Equal(t, ids, slices.Sorted(slices.Values(ids)))
		rig.Equal(t, len(slices.Compact(ids)), count)
	}
	rig.Call(ann.ListItems(t.Context(), &v1.ListItemsRequest{WorkspaceId: small, PageToken: "bm9uc2Vuc2U"})).
		Refused(t, reason.InvalidField, "pageToken")
}

func TestLoginsAreListedByNameAcrossRegistries(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	var want []string
	for i := range 25 {
		want = append(want, n.User(fmt.Sprintf("user%02d", i)).Login)
	}
	for _, size := range []int32{1, 4, 0} {
		rig.Equal(t, rig.Map(rig.All(t, n.System.Logins(t.Context(), &v1.ListLoginsRequest{PageSize: size})),
			(*v1.Login).GetName), want)
	}
}
