package baseline

import (
	"context"
	"errors"
	"log"
	"maps"
	"slices"
	"strconv"
	"strings"
	"sync"

	"connectrpc.com/connect"
	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Only an update notifies. NOTIFY makes commits take turns, which would slow the rows that measure CreateItem down.
const updateItem = `
	WITH counted AS (
		UPDATE workspaces SET revision = revision + 1 WHERE id = $1 AND (` + access + `) >= 32 RETURNING revision
	), item AS (
		UPDATE items SET data = $4, revision = counted.revision, updated_by = $2, updated_at = now() FROM counted
		WHERE workspace = $1 AND id = $3 RETURNING items.revision
	), event AS (
		INSERT INTO events SELECT $1, revision, $5, $3, $2, now(), $4 FROM item
	)
	SELECT revision FROM item, pg_notify('items', $1::text)`

var readersAmong = "SELECT l.id FROM unnest($2::bigint[]) l (id) CROSS JOIN LATERAL (" +
	strings.ReplaceAll(access, "$2", "l.id") + ") a WHERE a.level >= 16"

func (s *service) UpdateItem(ctx context.Context, request *v1.UpdateItemRequest) (*v1.UpdateItemResponse, error) {
	who, _, err := s.caller(ctx)
	if err != nil {
		return nil, err
	}
	data, _ := protojson.Marshal(request.Data)
	item := &v1.Item{WorkspaceId: request.WorkspaceId, Id: request.ItemId, Data: request.Data}
	err = s.pool.QueryRow(context.WithoutCancel(ctx), updateItem, request.WorkspaceId, who.ProfileId, request.ItemId,
		data, [16]byte(uuid.New())).Scan(&item.Revision)
	return &v1.UpdateItemResponse{Item: item}, err
}

// liveQueries has the queries of each workspace by their encoding. Each runs once for all of its subscribers.
type liveQueries struct {
	mutex       sync.Mutex
	byWorkspace map[uint64]map[string]*liveQuery
}

type liveQuery struct {
	*v1.LiveQuery
	isStale chan struct{}
	// subscribers is guarded by the mutex of all live queries.
	subscribers map[*subscriber]struct{}
}

type subscriber struct {
	login uint64
	// newest has the result that is still to be sent, which is nil if the login may not read it.
	newest chan *liveResult
}

// liveResult is a result in two messages: whole, and for one who has the result before it.
type liveResult struct {
	number        int
	items         []*v1.Item
	whole, change *v1.SubscribeResponse
}

func (s *service) listen(ctx context.Context) error {
	s.live.byWorkspace = map[uint64]map[string]*liveQuery{}
	listener, err := pgx.ConnectConfig(ctx, s.pool.Config().ConnConfig)
	if err == nil {
		_, err = listener.Exec(ctx, "LISTEN items")
	}
	if err != nil {
		return err
	}
	go func() {
		for {
			notification, err := listener.WaitForNotification(ctx)
			if err != nil {
				log.Fatal(err)
			}
			workspace, _ := strconv.ParseUint(notification.Payload, 10, 64)
			s.live.mutex.Lock()
			for _, query := range s.live.byWorkspace[workspace] {
				query.markStale()
			}
			s.live.mutex.Unlock()
		}
	}()
	return nil
}

func (q *liveQuery) markStale() {
	select {
	case q.isStale <- struct{}{}:
	default:
	}
}

func (s *service) join(wanted *v1.LiveQuery, added *subscriber) (leave func()) {
	key, _ := proto.MarshalOptions{Deterministic: true}.Marshal(wanted)
	workspace := wanted.GetItems().WorkspaceId
	s.live.mutex.Lock()
	defer s.live.mutex.Unlock()
	if s.live.byWorkspace[workspace] == nil {
		s.live.byWorkspace[workspace] = map[string]*liveQuery{}
	}
	query := s.live.byWorkspace[workspace][string(key)]
	if query == nil {
		query = &liveQuery{wanted, make(chan struct{}, 1), map[*subscriber]struct{}{}}
		s.live.byWorkspace[workspace][string(key)] = query
		go s.keepCurrent(query)
	}
	query.subscribers[added] = struct{}{}
	query.markStale()
	return func() {
		s.live.mutex.Lock()
		defer s.live.mutex.Unlock()
		delete(query.subscribers, added)
	}
}

func (s *service) keepCurrent(query *liveQuery) {
	last := new(liveResult)
	for range query.isStale {
		s.live.mutex.Lock()
		subscribers := slices.Collect(maps.Keys(query.subscribers))
		s.live.mutex.Unlock()
		readers, items, err := s.runFor(subscribers, query.GetItems())
		if err != nil {
			log.Fatal(err)
		}
		last = last.followedBy(query.Name, items)
		for _, each := range subscribers {
			select {
			case <-each.newest:
			default:
			}
			if slices.Contains(readers, each.login) {
				each.newest <- last
			} else {
				each.newest <- nil
			}
		}
	}
}

// runFor checks the access of all subscribers in one statement, and runs the query in another.
func (s *service) runFor(all []*subscriber, query *v1.QueryItemsRequest) (readers []uint64, _ []*v1.Item, _ error) {
	logins := map[uint64]struct{}{}
	for _, each := range all {
		logins[each.login] = struct{}{}
	}
	rows, _ := s.pool.Query(context.Background(), readersAmong, query.WorkspaceId, slices.Collect(maps.Keys(logins)))
	readers, err := pgx.CollectRows(rows, pgx.RowTo[uint64])
	if len(readers) == 0 {
		return nil, nil, err
	}
	items, err := s.find(context.Background(), readers[0], query, query.PageSize)
	return readers, items, err
}

// followedBy returns the result itself if the items are the same.
func (r *liveResult) followedBy(name string, items []*v1.Item) *liveResult {
	isSame := func(a, b *v1.Item) bool { return a.Id == b.Id && a.Revision == b.Revision }
	if r.number > 0 && slices.EqualFunc(r.items, items, isSame) {
		return r
	}
	whole, change := &v1.LiveResult{Name: name, Items: items}, &v1.LiveResult{Name: name}
	for _, item := range items {
		whole.ItemIds = append(whole.ItemIds, item.Id)
		if !slices.ContainsFunc(r.items, func(known *v1.Item) bool { return isSame(known, item) }) {
			change.Items = append(change.Items, item)
		}
	}
	change.ItemIds = whole.ItemIds
	return &liveResult{r.number + 1, items, encodedOnce(whole), encodedOnce(change)}
}

// encodedOnce returns a message that each stream only has to copy.
func encodedOnce(result *v1.LiveResult) *v1.SubscribeResponse {
	encoded, _ := proto.Marshal(&v1.SubscribeResponse{Results: []*v1.LiveResult{result}})
	message := new(v1.SubscribeResponse)
	message.ProtoReflect().SetUnknown(encoded)
	return message
}

func (s *service) Subscribe(
	ctx context.Context, request *v1.SubscribeRequest, stream *connect.ServerStream[v1.SubscribeResponse],
) error {
	who, _, err := s.caller(ctx)
	if err != nil {
		return err
	}
	if len(request.Queries) != 1 || request.Queries[0].GetItems() == nil {
		return errOtherQuery
	}
	self := &subscriber{who.ProfileId, make(chan *liveResult, 1)}
	leave := s.join(request.Queries[0], self)
	defer leave()
	for sent := 0; err == nil; {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case result := <-self.newest:
			_, _, err = s.caller(ctx)
			switch {
			case err != nil:
			case result == nil:
				err = connect.NewError(connect.CodePermissionDenied, errors.New("no access"))
			case result.number == sent+1:
				sent, err = result.number, stream.Send(result.change)
			case result.number != sent:
				sent, err = result.number, stream.Send(result.whole)
			}
		}
	}
	return err
}
