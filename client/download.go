package client

import (
	"context"
	"fmt"
	"time"

	"connectrpc.com/connect"
)

// A server that sends nothing of a file for this long has gone.
const downloadSilence = time.Minute

// opener is a method that answers with a stream.
type opener[Request, Response any] = func(context.Context, *Request) (*connect.ServerStreamForClient[Response], error)

// download gives take each part of a file. It tries again only while none has come.
func download[Request, Response any](
	ctx context.Context, c *Client, what string, open opener[Request, Response], request *Request,
	take func(*Response) error,
) error {
	for retries := (retries{client: c}); ; {
		try, begun, err := downloadOnce(ctx, c, open, request, take)
		if err != nil && begun {
			if hasEnded(ctx) { // The connection has then failed through no fault of the server's.
				err = ctx.Err()
			}
			return fmt.Errorf("the %s has broken off: %w", what, explain(err, try, c.servers.of(try)))
		}
		if err != nil {
			err = retries.pause(ctx, try, err)
		}
		if begun || err != nil {
			return err
		}
	}
}

func downloadOnce[Request, Response any](
	ctx context.Context, c *Client, open opener[Request, Response], request *Request, take func(*Response) error,
) (try *attempt, begun bool, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	ctx, try = c.servers.begin(ctx)
	silence := try.giveUpAfter(attemptTimeout, cancel)
	defer silence.Stop()
	stream, err := open(ctx, request)
	if err != nil {
		return try, false, err
	}
	defer func() {
		cancel()
		_ = stream.Close()
	}()
	for ; stream.Receive(); silence.Reset(downloadSilence) {
		silence.Stop()
		begun = true
		if err := take(stream.Msg()); err != nil {
			return try, true, err
		}
	}
	return try, begun, stream.Err()
}
