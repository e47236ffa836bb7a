package client

import (
	"context"

	"connectrpc.com/connect"

	"github.com/tenantry/tenantry/messages/tenantry/v1/tenantryv1connect"
)

// stubs are Connect's clients of one cluster. They take some 160 KiB, so a [Client] shares them with all that are made
// from it, and each call's context says whose it is.
type stubs struct {
	tenantryv1connect.RegistryServiceClient
	tenantryv1connect.WorkspaceServiceClient
	tenantryv1connect.AccessServiceClient
	tenantryv1connect.ItemServiceClient
	tenantryv1connect.AdminServiceClient
}

func newStubs(cluster *servers) *stubs {
	options := connect.WithClientOptions(connect.WithInterceptors(interceptor{retrying}), connect.WithCodec(codec{}))
	return &stubs{
		tenantryv1connect.NewRegistryServiceClient(cluster, anyServer, options),
		tenantryv1connect.NewWorkspaceServiceClient(cluster, anyServer, options),
		tenantryv1connect.NewAccessServiceClient(cluster, anyServer, options),
		tenantryv1connect.NewItemServiceClient(cluster, anyServer, options),
		tenantryv1connect.NewAdminServiceClient(cluster, anyServer, options),
	}
}

type callerKey struct{}

func withCaller(ctx context.Context, caller *Client) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

func callerIn(ctx context.Context) *Client { return ctx.Value(callerKey{}).(*Client) }
