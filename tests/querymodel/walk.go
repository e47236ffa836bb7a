package querymodel

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// World is a cluster, simulated or not. Requests are JSON.
type World interface {
	SystemToken() string
	Invoke(token, method, request string) (proto.Message, error)
	Open(token, request string) (Stream, error)
	// Await returns nil once a condition does, and else its last error.
	Await(condition func() error) error
	// Disturb restarts something.
	Disturb()
}

// Stream is a call of Subscribe.
type Stream interface {
	// Receive returns the messages that have come, without waiting.
	Receive() ([]*v1.SubscribeResponse, error)
	Close()
}

type walk struct {
	draw
	t         testing.TB
	world     World
	workspace uint64
	// The first is the root.
	people   []*person
	declared *v1.Collection // Nil while the collection is not declared.
	items    map[uint64]*v1.Item
	watchers []*watcher
	answered int
}

// Walk takes random steps, in a cluster that has only just begun. Every third seed has large items.
func Walk(t testing.TB, world World, seed uint64, steps int) {
	w := &walk{t: t, world: world, items: map[uint64]*v1.Item{}}
	w.Rand = rand.New(rand.NewPCG(seed, 0))
	if seed%3 == 2 {
		w.padding = strings.Repeat("p", 40_000)
	}
	w.setUp()
	for step := range steps {
		switch choice := w.IntN(40); {
		case step%80 == 60:
			world.Disturb()
		case choice == 0:
			w.redefine()
		case choice == 1:
			w.grant(pick(&w.draw, w.people[1:]), pick(&w.draw, []int32{0, 8, 8, 16, 32, 64}))
		case choice < 6:
			w.watchAnew()
		case choice < 22:
			w.write(pick(&w.draw, w.people))
		default:
			w.compare(pick(&w.draw, w.people), w.query(w.declared))
			continue
		}
		w.checkWatchers()
	}
	for _, open := range w.watchers {
		open.stream.Close()
	}
	rig.AtLeast(t, w.answered, steps/20)
}

func (w *walk) json(request proto.Message) string {
	return string(rig.Call(protojson.Marshal(request)).OK(w.t))
}

func (w *walk) try(by *person, method string, request proto.Message) (proto.Message, error) {
	return w.world.Invoke(by.token, method, w.json(request))
}

func (w *walk) must(by *person, method string, request proto.Message) proto.Message {
	w.t.Helper()
	return rig.Call(w.try(by, method, request)).OK(w.t)
}

func (w *walk) system() *person { return &person{token: w.world.SystemToken()} }

func (w *walk) setUp() {
	for _, login := range []string{"root", "ann", "bob", "eve"} {
		w.must(w.system(), "CreateLogin", &v1.CreateLoginRequest{Login: login, Wait: true})
		issued := w.must(w.system(), "IssueToken", &v1.IssueTokenRequest{Login: login}).(*v1.IssueTokenResponse)
		w.people = append(w.people, &person{login, issued.Token, issued.ProfileId, 127})
		w.profiles = append(w.profiles, issued.ProfileId)
	}
	w.declare(nil)
	created := w.must(w.people[0], "CreateWorkspace",
		&v1.CreateWorkspaceRequest{Name: "Desk", Kind: "desk", Wait: true})
	w.workspace = created.(*v1.CreateWorkspaceResponse).Child.WorkspaceId
	for _, each := range w.people[1:] {
		w.grant(each, 64)
	}
	for range 100 {
		w.create(pick(&w.draw, w.people))
	}
	w.grant(w.people[1], 8)
	w.grant(w.people[2], 16)
	w.redefine()
}

func (w *walk) declare(declared *v1.Collection) {
	kind := &v1.Kind{Name: "desk"}
	if declared != nil {
		kind.Collections = []*v1.Collection{declared}
	}
	w.must(w.system(), "PutApp", &v1.PutAppRequest{App: &v1.App{Name: "default", Kinds: []*v1.Kind{kind}}})
	w.declared = declared
}

func (w *walk) redefine() {
	if w.oneIn(8) {
		w.declare(nil)
	} else {
		w.declare(w.definition(w.declared))
	}
}

func (w *walk) grant(to *person, level int32) {
	w.must(w.people[0], "SetGrant", &v1.SetGrantRequest{
		WorkspaceId: w.workspace, Grant: &v1.Grant{Grantee: &v1.Grant_Login{Login: to.login}, Level: &level},
	})
	to.level = level
}

func (w *walk) mayRead(by *person, item *v1.Item) bool {
	return by.level > 0 && by.may(item, w.declared.GetRead(), 16)
}

func (w *walk) mayWrite(by *person, item *v1.Item, usual int32) bool {
	return by.level > 0 && by.may(item, w.declared.GetWrite(), usual)
}

// expectWrite reports whether the write has happened. Where the model forbids it, it must be refused.
func (w *walk) expectWrite(err error, isAllowed bool) bool {
	w.t.Helper()
	refusals := []reason.Reason{reason.LevelTooLow, reason.ItemNotFound, reason.WorkspaceNotFound}
	if (isAllowed && err != nil) || (!isAllowed && !slices.Contains(refusals, reason.Of(err))) {
		w.t.Fatalf("a write that is allowed (%t) ends with %v, under %v", isAllowed, err, w.declared)
	}
	return isAllowed
}

// hasOnlyKnownFields reports whether the model can tell the outcome of a write before the server has stamped it.
func (w *walk) hasOnlyKnownFields() bool {
	rules := w.json(&v1.Collection{Write: w.declared.GetWrite()})
	return !strings.Contains(rules, "$id") && !strings.Contains(rules, "$updatedAt")
}

func (w *walk) create(by *person) {
	wanted := &v1.CreateItemRequest{WorkspaceId: w.workspace, Name: pick(&w.draw, words), Data: w.data()}
	if w.oneIn(6) { // An item of another collection lies between.
		wanted.Collection = "other"
		w.must(w.people[0], "CreateItem", wanted)
	}
	wanted.Collection = collection
	if w.oneIn(2) {
		wanted.Key = fmt.Sprint(pick(&w.draw, []string{"a", "a\x00", "b"}), w.Uint64())
	}
	draft := &v1.Item{Name: wanted.Name, Key: wanted.Key, Data: wanted.Data, Audit: &v1.Audit{CreatedById: by.profile}}
	answer, err := w.try(by, "CreateItem", wanted)
	if w.expectWrite(err, w.mayWrite(by, draft, 32)) {
		w.keep(answer.(*v1.CreateItemResponse).Item)
	}
}

func (w *walk) keep(item *v1.Item) { w.items[item.Id], w.example = item, item }

func (w *walk) write(by *person) {
	if !w.hasOnlyKnownFields() {
		by = w.people[0]
	}
	before := w.items[pick(&w.draw, slices.Sorted(maps.Keys(w.items)))]
	mayChange := w.mayRead(by, before) && w.mayWrite(by, before, 64)
	switch w.IntN(4) {
	case 0:
		w.create(by)
	case 1:
		_, err := w.try(by, "DeleteItem", &v1.DeleteItemRequest{WorkspaceId: w.workspace, ItemId: before.Id})
		if w.expectWrite(err, mayChange) {
			delete(w.items, before.Id)
		}
	default:
		after := proto.CloneOf(before)
		wanted := &v1.UpdateItemRequest{WorkspaceId: w.workspace, ItemId: before.Id, Data: w.data(), Merge: w.oneIn(2)}
		after.Data = wanted.Data
		if wanted.Merge {
			wanted.Data = &structpb.Struct{Fields: map[string]*structpb.Value{"a": number(1), "b": scalars[0]}}
			after.Data = proto.CloneOf(before.Data)
			after.Data.Fields["a"] = number(1)
			delete(after.Data.Fields, "b")
		}
		answer, err := w.try(by, "UpdateItem", wanted)
		if w.expectWrite(err, mayChange && w.mayWrite(by, after, 64)) {
			w.keep(answer.(*v1.UpdateItemResponse).Item)
			rig.Equal(w.t, w.example.Data, after.Data)
		}
	}
}

func (w *walk) matches(by *person, wanted *v1.QueryItemsRequest) (found []*v1.Item) {
	for _, item := range w.items {
		if w.mayRead(by, item) && allHold(item, wanted.Where) && hasWords(item, wanted.Search) {
			found = append(found, item)
		}
	}
	return found
}

// refusalFor returns why a person may not query at all, or "".
func (w *walk) refusalFor(by *person) reason.Reason {
	switch {
	case by.level == 0:
		return reason.WorkspaceNotFound
	case by.level < 16 && len(w.declared.GetRead()) == 0:
		return reason.LevelTooLow
	}
	return ""
}

// compare reads every page. An item that changes between two of them is left out of the comparison.
func (w *walk) compare(by *person, wanted *v1.QueryItemsRequest) {
	wanted.WorkspaceId = w.workspace
	if refusal := w.refusalFor(by); refusal != "" {
		rig.Call(w.try(by, "QueryItems", wanted)).Refused(w.t, refusal)
		return
	}
	w.compareCount(by, wanted)
	before, want := maps.Clone(w.items), sorted(w.matches(by, wanted), wanted)
	var got []uint64
	for request := proto.CloneOf(wanted); ; {
		page := w.must(by, "QueryItems", request).(*v1.QueryItemsResponse)
		rig.AtMost(w.t, len(page.Items), int(wanted.PageSize))
		got, request.PageToken = append(got, rig.Map(page.Items, (*v1.Item).GetId)...), page.NextPageToken
		if page.NextPageToken == "" {
			break
		}
		if w.oneIn(30) {
			w.write(w.people[0])
		}
	}
	hasChanged := func(id uint64) bool { return before[id] != w.items[id] }
	got, want = slices.DeleteFunc(got, hasChanged), slices.DeleteFunc(want, hasChanged)
	if !slices.Equal(got, want) {
		w.t.Fatalf("a plan differs from a scan: %s finds %v, want %v, for %v under %v",
			by.login, got, want, wanted, w.declared)
	}
	w.answered += min(1, len(want))
}

func (w *walk) compareCount(by *person, like *v1.QueryItemsRequest) {
	wanted := &v1.CountItemsRequest{
		WorkspaceId: w.workspace, Collection: collection, Where: like.Where, Search: like.Search,
	}
	if w.oneIn(3) {
		wanted.GroupBy = "a"
	}
	got, want, total := map[plain]uint64{}, map[plain]uint64{}, uint64(0)
	for _, item := range w.matches(by, like) {
		total++
		if value := plainOf(fieldOf(item, "a")); wanted.GroupBy != "" {
			value.isComposite = false
			want[value]++
		}
	}
	var counted uint64
	for goesOn := true; goesOn; goesOn = wanted.PageToken != "" {
		page := w.must(by, "CountItems", wanted).(*v1.CountItemsResponse)
		counted, wanted.PageToken = counted+page.Count, page.NextPageToken
		for _, group := range page.Groups {
			got[plainOf(group.Value)] += group.Count
		}
	}
	if counted != total || !maps.Equal(got, want) {
		w.t.Fatalf("a plan differs from a scan: %s counts %d in %v, want %d in %v, for %v under %v",
			by.login, counted, got, total, want, wanted, w.declared)
	}
}
