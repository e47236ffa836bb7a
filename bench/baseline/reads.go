package baseline

import (
	"context"
	"errors"
	"strings"
	"time"

	"connectrpc.com/connect"
	"github.com/jackc/pgx/v5"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/types/known/structpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// access is the caller's level: the highest grant, cut to the lowest ceiling, within what the role allows.
const access = `
	SELECT CASE WHEN w.root = $2 THEN 127
	            WHEN m.expires_at IS NOT NULL THEN 16
	            ELSE greatest(CASE WHEN m.login IS NULL THEN 0 ELSE 16 END,
	                          least(coalesce(g.granted, 0), g.ceiling)) END AS level
	FROM workspaces w
	LEFT JOIN members m ON m.workspace = w.id AND m.login = $2 AND (m.expires_at IS NULL OR m.expires_at > now())
	CROSS JOIN LATERAL (
		SELECT max(level) FILTER (WHERE NOT deny) AS granted, min(level) FILTER (WHERE deny) AS ceiling
		FROM grants WHERE workspace = w.id AND grantee = ANY (coalesce(m.grantees, ARRAY[$2::bigint]))
	) g
	WHERE w.id = $1 AND w.active`

var (
	accessOfName = "SELECT a.level FROM logins l CROSS JOIN LATERAL (" + strings.ReplaceAll(access, "$2", "l.id") +
		") a WHERE l.name = $2"
	// A batch is one statement too.
	accessOfNames = `SELECT array_agg(coalesce(a.level, 0) ORDER BY q.place)
		FROM unnest($1::bigint[], $2::text[]) WITH ORDINALITY q (workspace, name, place)
		LEFT JOIN LATERAL (` + strings.NewReplacer("$1", "q.workspace", "$2", "q.name").Replace(accessOfName) +
		` LIMIT 1) a ON true`
)

const getItem = `
	SELECT revision, name, description, data, created_by, created_at, updated_by, updated_at FROM items
	WHERE workspace = $1 AND id = $3 AND (` + access + `) >= 16`

// Without the request's context, pgx need not watch it.

func (s *service) CheckAccess(ctx context.Context, request *v1.CheckAccessRequest) (*v1.CheckAccessResponse, error) {
	var row pgx.Row
	if request.Login != "" {
		if err := checkSystem(ctx); err != nil {
			return nil, err
		}
		row = s.pool.QueryRow(context.WithoutCancel(ctx), accessOfName, request.WorkspaceId, request.Login)
	} else {
		who, _, err := s.caller(ctx)
		if err != nil {
			return nil, err
		}
		row = s.pool.QueryRow(context.WithoutCancel(ctx), access, request.WorkspaceId, who.ProfileId)
	}
	found := new(v1.CheckAccessResponse)
	if err := row.Scan(&found.Level); !errors.Is(err, pgx.ErrNoRows) {
		return found, err
	}
	return found, nil
}

func (s *service) BatchCheckAccess(
	ctx context.Context, request *v1.BatchCheckAccessRequest,
) (*v1.BatchCheckAccessResponse, error) {
	if err := checkSystem(ctx); err != nil {
		return nil, err
	}
	workspaces, names := make([]int64, len(request.Checks)), make([]string, len(request.Checks))
	for i, check := range request.Checks {
		workspaces[i], names[i] = int64(check.WorkspaceId), check.Login
	}
	var levels []int32
	err := s.pool.QueryRow(context.WithoutCancel(ctx), accessOfNames, workspaces, names).Scan(&levels)
	found := new(v1.BatchCheckAccessResponse)
	for _, level := range levels {
		found.Results = append(found.Results, &v1.AccessResult{Level: level, Allowed: level > 0})
	}
	return found, err
}

func (s *service) GetItem(ctx context.Context, request *v1.GetItemRequest) (*v1.GetItemResponse, error) {
	who, _, err := s.caller(ctx)
	if err != nil {
		return nil, err
	}
	item := &v1.Item{Id: request.ItemId, WorkspaceId: request.WorkspaceId, Audit: new(v1.Audit)}
	var data []byte
	var created, updated time.Time
	err = s.pool.QueryRow(context.WithoutCancel(ctx), getItem, request.WorkspaceId, who.ProfileId, request.ItemId).
		Scan(&item.Revision, &item.Name, &item.Description, &data, &item.Audit.CreatedById, &created,
			&item.Audit.UpdatedById, &updated)
	if errors.Is(err, pgx.ErrNoRows) {
		return nil, connect.NewError(connect.CodeNotFound, errors.New("no such item, or no access"))
	}
	item.Audit.CreatedAt, item.Audit.UpdatedAt = timestamppb.New(created), timestamppb.New(updated)
	if err == nil && data != nil {
		item.Data = new(structpb.Struct)
		err = protojson.Unmarshal(data, item.Data)
	}
	return &v1.GetItemResponse{Item: item}, err
}
