package client_test

import (
	"context"
	"errors"
	"io"
	"net/http/httptest"
	"testing"

	"connectrpc.com/connect"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/messages/tenantry/v1/tenantryv1connect"
	"github.com/tenantry/tenantry/tests/rig"
)

// stalledExport sends one line, and then nothing.
type stalledExport struct {
	tenantryv1connect.UnimplementedWorkspaceServiceHandler
}

func (stalledExport) ExportWorkspace(
	ctx context.Context, _ *v1.ExportWorkspaceRequest, stream *connect.ServerStream[v1.ExportWorkspaceResponse],
) error {
	err := stream.Send(&v1.ExportWorkspaceResponse{Chunk: []byte("{}\n")})
	<-ctx.Done()
	return err
}

func TestAnExportThatItsCallerEndsDoesNotBlameTheServer(t *testing.T) {
	_, handler := tenantryv1connect.NewWorkspaceServiceHandler(stalledExport{})
	server := httptest.NewServer(handler)
	defer server.Close()
	ann := rig.Call(client.New(client.Config{Servers: []string{server.URL}})).OK(t)
	ctx, cancel := context.WithCancelCause(t.Context())
	defer cancel(nil)
	stop := func(*v1.ExportCounts) { cancel(errors.New("enough")) }
	rig.Call(ann.Export(ctx, new(v1.ExportWorkspaceRequest), io.Discard, stop)).
		Fails(t, "the export has broken off: context canceled")
}
