package client

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Backup writes one consistent backup of the whole cluster, and checks its checksum. What it has written counts only if
// it returns nil.
func (c *Client) Backup(ctx context.Context, to io.Writer) error {
	for retries := (retries{client: c}); ; {
		try, begun, err := c.backupOnce(ctx, to)
		if err != nil && begun {
			return fmt.Errorf("the backup has broken off: %w", explain(err, try, c.servers.of(try)))
		}
		if err != nil {
			err = retries.pause(ctx, try, err)
		}
		if begun || err != nil {
			return err
		}
	}
}

// A server that sends nothing for this long has gone.
const backupSilence = time.Minute

func (c *Client) backupOnce(ctx context.Context, to io.Writer) (try *attempt, begun bool, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ctx, try = c.servers.begin(ctx)
	silence := try.giveUpAfter(attemptTimeout, cancel)
	defer silence.Stop()
	stream, err := c.CreateBackup(ctx, &v1.CreateBackupRequest{})
	if err != nil {
		return try, false, err
	}
	defer func() {
		cancel()
		_ = stream.Close()
	}()
	sum, tail := sha256.New(), []byte(nil)
	for ; stream.Receive(); silence.Reset(backupSilence) {
		silence.Stop()
		begun, tail = true, append(tail, stream.Msg().Chunk...)
		if _, err := to.Write(stream.Msg().Chunk); err != nil {
			return try, true, err
		}
		summed, _ := sum.Write(tail[:max(0, len(tail)-sha256.Size)])
		tail = append(tail[:0], tail[summed:]...)
	}
	if err = stream.Err(); err == nil && !bytes.Equal(tail, sum.Sum(nil)) {
		err = errors.New("what has arrived does not match its checksum")
	}
	return try, begun, err
}
