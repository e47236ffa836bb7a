package client

import (
	"bufio"
	"context"
	"errors"
	"io"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Export writes a workspace as a file of JSON lines, and returns what that holds. What it has written counts only if
// there is no error. Progress, which may be nil, is told what has been written so far.
func (c *Client) Export(
	ctx context.Context, request *v1.ExportWorkspaceRequest, to io.Writer, progress func(*v1.ExportCounts),
) (counts *v1.ExportCounts, err error) {
	err = download(ctx, c, "export", c.ExportWorkspace, request, func(next *v1.ExportWorkspaceResponse) error {
		_, err := to.Write(next.Chunk)
		counts = next.Counts
		if err == nil && progress != nil {
			progress(counts)
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return counts, nil
}

const (
	// A call of an import ends with the line that reaches this size.
	importChunkBytes = 128 << 10
	// This is more than a line may have, so the server refuses what is cut here, and names the line.
	importBufferBytes = 513 << 10
	// An import that is given up waits this long to say so.
	abandonTimeout = 2 * time.Second
)

// Import makes a new workspace of a file that Export has written. The request says where: its root, name, parent and
// app. The answer has the workspace, and the missing logins and dropped grants of the whole file. Progress, which may
// be nil, is told what has been read so far.
//
// After an error the cluster erases what it has of the file, within five minutes if it cannot be told. Only the last
// call can have made the workspace although it has failed.
func (c *Client) Import(
	ctx context.Context, request *v1.ImportWorkspaceRequest, from io.Reader, progress func(*v1.ExportCounts),
) (*v1.ImportWorkspaceResponse, error) {
	file, next := bufio.NewReaderSize(from, importBufferBytes), proto.CloneOf(request)
	missing, droppedGrants := map[string]bool{}, uint32(0)
	for {
		var err error
		next.Lines, next.IsLast, err = nextLines(file)
		if err != nil {
			c.abandonImport(ctx, next.ImportToken)
			return nil, err
		}
		answer, err := c.ImportWorkspace(ctx, next)
		if err != nil {
			if hasEnded(ctx) {
				c.abandonImport(ctx, next.ImportToken)
			}
			return nil, err
		}
		for _, login := range answer.MissingLogins {
			missing[login] = true
		}
		droppedGrants += answer.DroppedGrants
		if progress != nil {
			progress(answer.Counts)
		}
		if next.IsLast {
			answer.MissingLogins, answer.DroppedGrants = slices.Sorted(maps.Keys(missing)), droppedGrants
			return answer, nil
		}
		next = &v1.ImportWorkspaceRequest{ImportToken: answer.ImportToken}
	}
}

func (c *Client) abandonImport(ctx context.Context, token string) {
	if token == "" {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), abandonTimeout)
	defer cancel()
	_, _ = c.ImportWorkspace(ctx, &v1.ImportWorkspaceRequest{ImportToken: token, Abandon: true})
}

func nextLines(file *bufio.Reader) (lines []byte, isLast bool, _ error) {
	for len(lines) < importChunkBytes {
		line, err := file.ReadSlice('\n')
		lines = append(lines, line...)
		if errors.Is(err, io.EOF) {
			return lines, true, nil
		} else if err != nil && !errors.Is(err, bufio.ErrBufferFull) {
			return nil, false, err
		}
	}
	return lines, false, nil
}
