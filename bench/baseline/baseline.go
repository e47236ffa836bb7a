// Package baseline is the service that a good team would write instead: the same Connect methods and token check, over
// PostgreSQL. Each call is one prepared statement and one round trip.
package baseline

import (
	"context"
	"crypto/sha256"
	_ "embed"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
	"unicode/utf8"

	"connectrpc.com/connect"
	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/internal/idempotency"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/tenantry/v1/tenantryv1connect"
	"github.com/tenantry/tenantry/registry/token"
)

// Schema creates the tables.
//
//go:embed schema.sql
var Schema string

// createItem holds the workspace's row until it commits, which is what keeps revisions free of gaps.
const createItem = `
	WITH counted AS (
		UPDATE workspaces SET revision = revision + 1, last_item = last_item + 1
		WHERE id = $1 AND (` + access + `) >= 32
		RETURNING revision, last_item
	), item AS (
		INSERT INTO items SELECT $1, last_item, revision, $3, $4, $5, $2, now(), $2, now(), $10 FROM counted
	), event AS (
		INSERT INTO events SELECT $1, revision, $6, last_item, $2, now(), $7 FROM counted
	)
	INSERT INTO answers SELECT $8, $9, last_item, revision, now() FROM counted
	RETURNING item, revision, answered_at`

type service struct {
	tenantryv1connect.UnimplementedItemServiceHandler
	tenantryv1connect.UnimplementedAccessServiceHandler
	pool   *pgxpool.Pool
	tokens *token.Authority
	// Writes to one workspace queue here, two at a time, which is cheaper than queueing for its row in PostgreSQL.
	turns [4096]chan struct{}
	// holding has the epoch of each login whose token has been found to hold, and polled when ended ones were last
	// asked for.
	holding sync.Map
	polled  atomic.Pointer[time.Time]
	live    liveQueries
}

// Serve serves until the process ends.
func Serve(ctx context.Context, address, database string) error {
	pool, err := pgxpool.New(ctx, database)
	if err != nil {
		return err
	}
	s, mux := &service{pool: pool, tokens: Authority()}, http.NewServeMux()
	for i := range s.turns {
		s.turns[i] = make(chan struct{}, 2)
	}
	go s.pollEndedTokens(ctx)
	if err := s.listen(ctx); err != nil {
		return err
	}
	plain := connect.WithCompressMinBytes(16 << 10)
	mux.Handle(tenantryv1connect.NewItemServiceHandler(s, plain))
	mux.Handle(tenantryv1connect.NewAccessServiceHandler(s, plain))
	mux.HandleFunc("GET /readyz", func(http.ResponseWriter, *http.Request) {})
	return http.ListenAndServe(address, mux)
}

func digest(data []byte) [16]byte {
	sum := sha256.Sum256(data)
	return [16]byte(sum[:])
}

func (s *service) CreateItem(ctx context.Context, request *v1.CreateItemRequest) (*v1.CreateItemResponse, error) {
	who, header, err := s.caller(ctx)
	if err != nil {
		return nil, err
	}
	if length := utf8.RuneCountInString(request.Name); length == 0 || length > 255 ||
		utf8.RuneCountInString(request.Description) > 255 {
		return nil, connect.NewError(connect.CodeInvalidArgument, errors.New("the name or the description is too long"))
	}
	var data []byte
	if request.Data != nil {
		data, _ = protojson.Marshal(request.Data)
	}
	canonical, _ := proto.MarshalOptions{Deterministic: true}.Marshal(request)
	event, _ := json.Marshal(struct {
		Type        string `json:"type"`
		Name        string `json:"name"`
		Description string `json:"description"`
	}{"item-creation", request.Name, request.Description})
	given := header.Get("Idempotency-Key")
	key := digest(fmt.Append(nil, request.WorkspaceId, who.ProfileId, " ", given))
	if at := idempotency.TimeIn(given); at != 0 { // As in Tenantry, such keys lie in order.
		const timeBytes = 6
		copy(key[:], binary.BigEndian.AppendUint64(nil, at)[8-timeBytes:])
	}
	item := &v1.Item{
		WorkspaceId: request.WorkspaceId, Name: request.Name, Description: request.Description, Data: request.Data,
		Collection: request.Collection,
	}
	turn := s.turns[request.WorkspaceId%uint64(len(s.turns))]
	turn <- struct{}{}
	defer func() { <-turn }()
	var at time.Time
	err = s.pool.QueryRow(context.WithoutCancel(ctx), createItem, request.WorkspaceId, who.ProfileId, request.Name,
		request.Description, data,
		[16]byte(uuid.New()), event, key, digest(canonical), request.Collection).
		Scan(&item.Id, &item.Revision, &at)
	if failure, is := errors.AsType[*pgconn.PgError](err); is && failure.ConstraintName == "answers_pkey" {
		err = s.pool.QueryRow(ctx, "SELECT item, revision, "+
			"answered_at FROM answers WHERE key = $1 AND fingerprint = $2", key, digest(canonical)).
			Scan(&item.Id, &item.Revision, &at)
	}
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, connect.NewError(connect.CodePermissionDenied,
			errors.New("no access, or the key was used for another request"))
	}
	stamp := timestamppb.New(at)
	item.Audit = &v1.Audit{
		CreatedBy: who.Login, CreatedById: who.ProfileId, CreatedAt: stamp, UpdatedBy: who.Login,
		UpdatedById: who.ProfileId, UpdatedAt: stamp,
	}
	return &v1.CreateItemResponse{Item: item}, err
}
