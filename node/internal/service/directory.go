package service

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/registry"
)

// BeginIndexing has every registry index the workspaces that it has from format 1, unless it has begun to.
func (s *Service) BeginIndexing(ctx context.Context) error { return s.ensureIndexed(ctx, false) }

func (s *Service) ensureIndexed(ctx context.Context, wait bool) error {
	for _, id := range s.Layout.Registries() {
		if _, err := ask[*record.Allowed](ctx, s, actors.Call{
			To: id, Caller: actors.System, Body: &record.EnsureIndexed{Wait: wait}, Repeatable: true,
		}); err != nil {
			return err
		}
	}
	return nil
}

// awaitIndexes keeps a list from leaving out what has yet to be indexed.
func (s *Service) awaitIndexes(ctx context.Context) error {
	if s.isIndexed.Load() {
		return nil
	}
	err := s.ensureIndexed(ctx, true)
	s.isIndexed.Store(err == nil)
	return err
}

// listWorkspaces merges a part from every registry. The page ends no later than any of those, so nothing is skipped.
func listWorkspaces(
	ctx context.Context, c *call, request *v1.ListWorkspacesRequest,
) (*v1.ListWorkspacesResponse, error) {
	if _, err := c.platformOf(ctx, request.App); err != nil {
		return nil, err
	}
	if err := c.awaitIndexes(ctx); err != nil {
		return nil, err
	}
	found, cut := map[rules.Key]*v1.WorkspaceSummary{}, rules.Key("")
	for _, id := range c.Layout.Registries() {
		part, err := actors.Read[*record.DirectoryPage](ctx, c.Actors, id, request)
		if err != nil {
			return nil, err
		}
		for _, summary := range part.Workspaces {
			found[registry.DirectoryKey(request.App, summary.Name, summary.WorkspaceId)] = summary
		}
		if at := rules.Key(part.CutAt); at != "" && (cut == "" || at < cut) {
			cut = at
		}
	}
	page, next, err := rules.Page(c.Format(), request, func(rules.Key) iter.Seq2[rules.Key, *v1.WorkspaceSummary] {
		return func(yield func(rules.Key, *v1.WorkspaceSummary) bool) {
			for _, key := range slices.Sorted(maps.Keys(found)) {
				if (cut != "" && key > cut) || !yield(key, found[key]) {
					return
				}
			}
		}
	})
	if next == "" && cut != "" {
		next = rules.PageToken(c.Format(), request, cut)
	}
	if err == nil {
		page, err = c.settleStatuses(ctx, page, request.Status)
	}
	return &v1.ListWorkspacesResponse{Workspaces: page, NextPageToken: next}, err
}

// settleStatuses asks the workspaces that their registry takes to be deactivating, since they may have ended.
func (s *Service) settleStatuses(
	ctx context.Context, page []*v1.WorkspaceSummary, wanted v1.WorkspaceStatus,
) ([]*v1.WorkspaceSummary, error) {
	for _, summary := range page {
		if summary.Status == v1.WorkspaceStatus_WORKSPACE_STATUS_DEACTIVATING {
			own, err := actors.Read[*v1.WorkspaceSummary](ctx, s.Actors, rules.WorkspaceID(summary.WorkspaceId),
				&record.FindSummary{})
			if err != nil {
				return nil, err
			}
			summary.Status = cmp.Or(own.Status, v1.WorkspaceStatus_WORKSPACE_STATUS_DESTROYING)
		}
	}
	return slices.DeleteFunc(page,
		func(summary *v1.WorkspaceSummary) bool { return wanted != 0 && summary.Status != wanted }), nil
}
