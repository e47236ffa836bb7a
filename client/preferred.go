package client

import (
	"context"
	"errors"
	"iter"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

type itemRequest interface {
	proto.Message
	GetWorkspaceId() uint64
}

// pin returns a request that names its workspace, so that a retry cannot go to another if the preferred one changes. It
// does not modify the original.
func pin[Request itemRequest](ctx context.Context, c *Client, request Request) (Request, error) {
	if request.GetWorkspaceId() != 0 {
		return request, nil
	}
	if token, err := c.Token(ctx); err != nil || strings.HasPrefix(token, APIKeyPrefix) { // A key has one workspace.
		return request, err
	}
	preferred, err := c.GetPreferredWorkspace(ctx, &v1.GetPreferredWorkspaceRequest{})
	if (err == nil && preferred.WorkspaceId == 0) || errors.Is(err, reason.InvalidField) { // System has no profile.
		err = reason.NoWorkspaceSelected.Errorf("no workspace is selected: name one, or prefer one")
	}
	if err != nil {
		return request, err
	}
	pinned := request.ProtoReflect().New()
	proto.Merge(pinned.Interface(), request)
	pinned.Set(pinned.Descriptor().Fields().ByName("workspace_id"), protoreflect.ValueOfUint64(preferred.WorkspaceId))
	return pinned.Interface().(Request), nil
}

func callPinned[Request itemRequest, Response proto.Message](
	ctx context.Context, c *Client, request Request, call func(context.Context, Request) (Response, error),
) (none Response, err error) {
	request, err = pin(ctx, c, request)
	if err != nil {
		return none, err
	}
	return call(ctx, request)
}

// CreateItem creates an item, in the preferred workspace unless one is named.
func (c *Client) CreateItem(ctx context.Context, request *v1.CreateItemRequest) (*v1.CreateItemResponse, error) {
	return callPinned(ctx, c, request, c.ItemServiceClient.CreateItem)
}

// UpdateItem changes the fields that are present, in the preferred workspace unless one is named.
func (c *Client) UpdateItem(ctx context.Context, request *v1.UpdateItemRequest) (*v1.UpdateItemResponse, error) {
	return callPinned(ctx, c, request, c.ItemServiceClient.UpdateItem)
}

// DeleteItem deletes an item, in the preferred workspace unless one is named. Its events stay.
func (c *Client) DeleteItem(ctx context.Context, request *v1.DeleteItemRequest) (*v1.DeleteItemResponse, error) {
	return callPinned(ctx, c, request, c.ItemServiceClient.DeleteItem)
}

// ChangeItems makes all of the changes or none, in the preferred workspace unless one is named.
func (c *Client) ChangeItems(ctx context.Context, request *v1.ChangeItemsRequest) (*v1.ChangeItemsResponse, error) {
	return callPinned(ctx, c, request, c.ItemServiceClient.ChangeItems)
}

// Execute runs one of the application's commands, in the preferred workspace unless one is named.
func (c *Client) Execute(ctx context.Context, request *v1.ExecuteRequest) (*v1.ExecuteResponse, error) {
	return callPinned(ctx, c, request, c.ItemServiceClient.Execute)
}

// pinnedPages is like pages, and stays in one workspace even if the preferred one changes on the way.
func pinnedPages[Request itemRequest, Page page, Record proto.Message](
	ctx context.Context, c *Client, first Request, list func(context.Context, Request) (Page, error),
	records func(Page) []Record,
) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		if pinned, err := pin(ctx, c, first); err != nil {
			var none Record
			yield(none, err)
		} else {
			pages(ctx, pinned, list, records)(yield)
		}
	}
}
