package actors

import (
	"context"
	"io"
	"time"

	"github.com/asynkron/protoactor-go/remote"
	"google.golang.org/grpc"
)

const (
	// A link keeps this many batches for a node that does not take them. Whoever sent more asks again.
	linkQueue   = 256
	linkTimeout = time.Second
	// A connection that dies while its node still reports is noticed after this long. gRPC allows no less.
	linkCheck = 10 * time.Second
)

// link stands between Proto.Actor's endpoint writer and its gRPC stream. The writer sleeps for seconds after a
// failure, and queues without bound meanwhile; a link never fails or blocks, and connects anew by itself.
type link struct {
	grpc.ClientStream // Nil: the writer calls only the methods below.

	ctx     context.Context
	close   context.CancelFunc
	open    func(context.Context) (grpc.ClientStream, error)
	queue   chan *remote.RemoteMessage
	greeted bool
}

func (h *Host) newLink(
	_ context.Context, description *grpc.StreamDesc, connection *grpc.ClientConn, method string, open grpc.Streamer,
	_ ...grpc.CallOption,
) (grpc.ClientStream, error) {
	l := &link{queue: make(chan *remote.RemoteMessage, linkQueue)}
	l.ctx, l.close = context.WithCancel(h.alive)
	l.open = func(ctx context.Context) (grpc.ClientStream, error) {
		connection.ResetConnectBackoff()
		return open(ctx, description, connection, method, grpc.WaitForReady(true))
	}
	go func() {
		defer func() { _ = connection.Close() }() // The writer has, unless the node is stopping.
		for l.ctx.Err() == nil {
			l.connectAndSend()
		}
	}()
	return l, nil
}

func (l *link) SendMsg(message any) error {
	if batch := message.(*remote.RemoteMessage); batch.GetMessageBatch() != nil {
		select {
		case l.queue <- batch:
		default:
		}
	}
	return nil
}

func (l *link) RecvMsg(message any) error {
	if l.greeted {
		<-l.ctx.Done()
		return io.EOF
	}
	l.greeted = true
	message.(*remote.RemoteMessage).MessageType = &remote.RemoteMessage_ConnectResponse{
		ConnectResponse: &remote.ConnectResponse{},
	}
	return nil
}

func (l *link) CloseSend() error {
	l.close()
	return nil
}

// connectAndSend waits for a batch, and then sends over one stream for as long as that lasts.
func (l *link) connectAndSend() {
	ctx, hangUp := context.WithCancel(l.ctx)
	defer hangUp()
	var stream grpc.ClientStream
	for {
		var batch *remote.RemoteMessage
		select {
		case batch = <-l.queue:
		case <-ctx.Done():
			return
		}
		if stream == nil {
			stream = l.connect(ctx, hangUp)
			if stream == nil {
				return
			}
		}
		if err := stream.SendMsg(batch); err != nil {
			return
		}
	}
}

func (l *link) connect(ctx context.Context, hangUp func()) grpc.ClientStream {
	timeout := time.AfterFunc(linkTimeout, hangUp)
	stream, err := l.open(ctx)
	timeout.Stop()
	if err != nil {
		for len(l.queue) > 0 { // Their senders will have gone elsewhere.
			<-l.queue
		}
		return nil
	}
	go func() {
		_ = stream.RecvMsg(new(remote.RemoteMessage)) // Nothing comes but the end.
		hangUp()
	}()
	return stream
}

// Reconnect drops the connection to an actor address. It is for one that may have died without a sign.
func (h *Host) Reconnect(address string) {
	h.system.EventStream.Publish(&remote.EndpointTerminatedEvent{Address: address})
}
