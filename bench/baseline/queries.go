package baseline

import (
	"context"
	_ "embed"
	"errors"
	"strconv"
	"strings"
	"time"

	"connectrpc.com/connect"
	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// QuerySchema adds the indexes of a help desk to [Schema].
//
//go:embed queries.sql
var QuerySchema string

// A team writes a statement for each query that its application has. These are the help desk's two.
const (
	readableItems = `
		SELECT id, revision, name, description, data, created_by, created_at, updated_by, updated_at FROM items
		WHERE workspace = $1 AND (` + access + `) >= 16`
	ticketsByPriority = readableItems + ` AND collection = 'tickets' AND data->>'status' = $3
		ORDER BY (data->'priority')::int, id LIMIT $4`
	articlesWithWords = readableItems + ` AND collection = 'articles' AND words @@ to_tsquery('simple', $3)
		ORDER BY id DESC LIMIT $4`
)

var errOtherQuery = connect.NewError(connect.CodeUnimplemented,
	errors.New("the baseline finds only tickets of a status by priority, and articles by their words"))

// find returns up to limit items, and none to a login who may not read them.
func (s *service) find(
	ctx context.Context, login uint64, query *v1.QueryItemsRequest, limit int32,
) ([]*v1.Item, error) {
	var rows pgx.Rows // They have the error.
	switch {
	case query.Collection == "tickets" && len(query.Where) == 1 && query.Where[0].Field == "status":
		status := query.Where[0].GetEquals().GetStringValue()
		rows, _ = s.pool.Query(ctx, ticketsByPriority, query.WorkspaceId, login, status, limit)
	case query.Collection == "articles" && query.Search != "":
		// The words go into the statement's text, so that the planner can tell common ones from rare ones.
		words := strings.Join(strings.Fields(query.Search), " & ") + ":*"
		rows, _ = s.pool.Query(ctx, articlesWithWords, pgx.QueryExecModeSimpleProtocol, query.WorkspaceId, login, words,
			limit)
	default:
		return nil, errOtherQuery
	}
	return pgx.CollectRows(rows, func(row pgx.CollectableRow) (*v1.Item, error) {
		item := &v1.Item{
			WorkspaceId: query.WorkspaceId, Collection: query.Collection, Audit: new(v1.Audit),
			Data: new(structpb.Struct),
		}
		var data []byte
		var created, updated time.Time
		if err := row.Scan(&item.Id, &item.Revision, &item.Name, &item.Description, &data, &item.Audit.CreatedById,
			&created, &item.Audit.UpdatedById, &updated); err != nil {
			return nil, err
		}
		item.Audit.CreatedAt, item.Audit.UpdatedAt = timestamppb.New(created), timestamppb.New(updated)
		return item, protojson.Unmarshal(data, item.Data)
	})
}

func (s *service) QueryItems(ctx context.Context, request *v1.QueryItemsRequest) (*v1.QueryItemsResponse, error) {
	who, _, err := s.caller(ctx)
	if err != nil {
		return nil, err
	}
	items, err := s.find(context.WithoutCancel(ctx), who.ProfileId, request, request.PageSize+1)
	page := &v1.QueryItemsResponse{Items: items}
	if size := int(request.PageSize); len(items) > size {
		page.Items, page.NextPageToken = items[:size], strconv.FormatUint(items[size-1].Id, 10)
	}
	return page, err
}
