package client

import (
	"cmp"
	"context"
	"errors"
	"io"
	"iter"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// A watch asks for the token this often, which keeps its session alive, and connects anew if there is another.
const tokenCheckInterval = time.Second

// Watch yields a workspace's events after a revision, and then each new one, in order and once each. It resumes by
// itself after a broken connection or a failover. It ends with an error: the context's, a refusal, or that patience has
// run out. The refusal REVISION_MISMATCH means that the history is no longer the one it has followed, as after a
// restore.
func (c *Client) Watch(ctx context.Context, request *v1.WatchEventsRequest) iter.Seq2[*v1.Event, error] {
	return func(yield func(*v1.Event, error) bool) {
		pinned, err := pin(ctx, c, request)
		if err != nil {
			yield(nil, err)
			return
		}
		w := &watch{retries{client: c}, proto.CloneOf(pinned), yield}
		w.request.Heartbeats = true
		for err == nil {
			err = w.stream(ctx)
		}
		if !errors.Is(err, errEnough) {
			yield(nil, err)
		}
	}
}

var errEnough = errors.New("the caller has left the loop")

type watch struct {
	retries
	request *v1.WatchEventsRequest
	yield   func(*v1.Event, error) bool
}

// stream yields the events of one connection. It returns nil if the watch should connect again.
func (w *watch) stream(ctx context.Context) (err error) {
	w.token, err = w.client.Token(ctx)
	if err != nil {
		return err
	}
	streaming, cancel := context.WithCancel(ctx)
	defer cancel()
	streaming, try := w.client.servers.begin(streaming)
	silence := try.giveUpAfter(attemptTimeout, cancel)
	defer silence.Stop()
	stream, err := w.client.As(w.token).WatchEvents(streaming, w.request)
	if err != nil {
		return w.pause(ctx, try, err)
	}
	defer func() {
		cancel() // First, or closing would read the endless stream to its end.
		_ = stream.Close()
	}()
	for checked := time.Now(); stream.Receive(); silence.Reset(attemptTimeout) {
		silence.Stop() // The caller may take its time.
		w.retries = retries{client: w.client, token: w.token}
		if event := stream.Msg().Event; event != nil {
			w.request.AfterRevision, w.request.AfterRevisionId = event.Revision, event.RevisionId
			if !w.yield(event, nil) {
				return errEnough
			}
		}
		if time.Since(checked) > tokenCheckInterval {
			if token, err := w.client.Token(ctx); err != nil || token != w.token {
				return err
			}
			checked = time.Now()
		}
	}
	return w.pause(ctx, try, endOf(stream.Err()))
}

// endOf returns why an endless stream has ended, even if it has ended without an error.
func endOf(err error) error {
	return cmp.Or[error](err, connect.NewError(connect.CodeUnavailable, io.ErrUnexpectedEOF))
}
