package client

import (
	"context"
	"iter"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

type page interface{ GetNextPageToken() string }

// pages yields the records of every page, fetching each as it is needed. An error is the last thing yielded.
func pages[Request proto.Message, Page page, Record proto.Message](
	ctx context.Context, first Request, list func(context.Context, Request) (Page, error), records func(Page) []Record,
) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		request := first.ProtoReflect().New()
		proto.Merge(request.Interface(), first)
		for {
			next, err := list(ctx, request.Interface().(Request))
			if err != nil {
				var none Record
				yield(none, err)
				return
			}
			for _, record := range records(next) {
				if !yield(record, nil) {
					return
				}
			}
			if next.GetNextPageToken() == "" {
				return
			}
			request.Set(request.Descriptor().Fields().ByName("page_token"),
				protoreflect.ValueOfString(next.GetNextPageToken()))
		}
	}
}

// Collect gathers what one of the iterators yields.
func Collect[Record proto.Message](records iter.Seq2[Record, error]) ([]Record, error) {
	var all []Record
	for record, err := range records {
		if err != nil {
			return nil, err
		}
		all = append(all, record)
	}
	return all, nil
}

// Logins yields all that ListLogins lists.
func (c *Client) Logins(ctx context.Context, request *v1.ListLoginsRequest) iter.Seq2[*v1.Login, error] {
	return pages(ctx, request, c.ListLogins, (*v1.ListLoginsResponse).GetLogins)
}

// Children yields all that ListChildWorkspaces lists.
func (c *Client) Children(
	ctx context.Context, request *v1.ListChildWorkspacesRequest,
) iter.Seq2[*v1.ChildWorkspace, error] {
	return pages(ctx, request, c.ListChildWorkspaces, (*v1.ListChildWorkspacesResponse).GetChildren)
}

// Joined yields all that ListJoinedWorkspaces lists.
func (c *Client) Joined(
	ctx context.Context, request *v1.ListJoinedWorkspacesRequest,
) iter.Seq2[*v1.JoinedWorkspace, error] {
	return pages(ctx, request, c.ListJoinedWorkspaces, (*v1.ListJoinedWorkspacesResponse).GetJoined)
}

// Members yields all that ListMembers lists.
func (c *Client) Members(ctx context.Context, request *v1.ListMembersRequest) iter.Seq2[*v1.Subject, error] {
	return pages(ctx, request, c.ListMembers, (*v1.ListMembersResponse).GetSubjects)
}

// Invites yields all that ListInvites lists.
func (c *Client) Invites(ctx context.Context, request *v1.ListInvitesRequest) iter.Seq2[*v1.Invite, error] {
	return pages(ctx, request, c.ListInvites, (*v1.ListInvitesResponse).GetInvites)
}

// Groups yields all that ListGroups lists.
func (c *Client) Groups(ctx context.Context, request *v1.ListGroupsRequest) iter.Seq2[*v1.Group, error] {
	return pages(ctx, request, c.ListGroups, (*v1.ListGroupsResponse).GetGroups)
}

// Grants yields all that ListGrants lists.
func (c *Client) Grants(ctx context.Context, request *v1.ListGrantsRequest) iter.Seq2[*v1.Grant, error] {
	return pages(ctx, request, c.ListGrants, (*v1.ListGrantsResponse).GetGrants)
}

// Items yields all that ListItems lists.
func (c *Client) Items(ctx context.Context, request *v1.ListItemsRequest) iter.Seq2[*v1.Item, error] {
	return pinnedPages(ctx, c, request, c.ListItems, (*v1.ListItemsResponse).GetItems)
}

// Events yields all that ListEvents lists.
func (c *Client) Events(ctx context.Context, request *v1.ListEventsRequest) iter.Seq2[*v1.Event, error] {
	return pinnedPages(ctx, c, request, c.ListEvents, (*v1.ListEventsResponse).GetEvents)
}

// Actors yields all that ListActors lists.
func (c *Client) Actors(ctx context.Context, request *v1.ListActorsRequest) iter.Seq2[*v1.Actor, error] {
	return pages(ctx, request, c.ListActors, (*v1.ListActorsResponse).GetActors)
}

// Sessions yields all that ListSessions lists.
func (c *Client) Sessions(ctx context.Context, request *v1.ListSessionsRequest) iter.Seq2[*v1.Session, error] {
	return pages(ctx, request, c.ListSessions, (*v1.ListSessionsResponse).GetSessions)
}

// MyInvites yields all that ListMyInvites lists.
func (c *Client) MyInvites(ctx context.Context, request *v1.ListMyInvitesRequest) iter.Seq2[*v1.Invite, error] {
	return pages(ctx, request, c.ListMyInvites, (*v1.ListMyInvitesResponse).GetInvites)
}

// Workspaces yields all that ListWorkspaces lists.
func (c *Client) Workspaces(
	ctx context.Context, request *v1.ListWorkspacesRequest,
) iter.Seq2[*v1.WorkspaceSummary, error] {
	return pages(ctx, request, c.ListWorkspaces, (*v1.ListWorkspacesResponse).GetWorkspaces)
}

// APIKeys yields all that ListApiKeys lists.
func (c *Client) APIKeys(ctx context.Context, request *v1.ListApiKeysRequest) iter.Seq2[*v1.ApiKey, error] {
	return pages(ctx, request, c.ListApiKeys, (*v1.ListApiKeysResponse).GetApiKeys)
}

// Webhooks yields all that ListWebhooks lists.
func (c *Client) Webhooks(ctx context.Context, request *v1.ListWebhooksRequest) iter.Seq2[*v1.Webhook, error] {
	return pages(ctx, request, c.ListWebhooks, (*v1.ListWebhooksResponse).GetWebhooks)
}
