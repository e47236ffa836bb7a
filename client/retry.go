package client

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net/http"
	"net/url"
	"time"

	"connectrpc.com/connect"
	"github.com/google/uuid"
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/messages/reason"
	"github.com/tenantry/tenantry/messages/traits"
)

const (
	// A node answers within 5 s even without a majority. One that takes longer than this is frozen or cut off.
	attemptTimeout = 8 * time.Second
	shortestPause  = 10 * time.Millisecond
	longestPause   = 500 * time.Millisecond
)

// ErrUnreachable is in the chain of an error for which no server gave a reason, because none answered.
var ErrUnreachable = errors.New("no server answers")

type idempotencyKey struct{}

// WithIdempotencyKey makes mutations with this context use the key, in place of a new one. A program that keeps the key
// can then repeat the call safely, even after its own restart. A UUID of version 7 costs a node least.
func WithIdempotencyKey(ctx context.Context, key string) context.Context {
	return context.WithValue(ctx, idempotencyKey{}, key)
}

// interceptor retries unary calls, and gives streams their token.
type interceptor struct{ connect.UnaryInterceptorFunc }

func (interceptor) WrapStreamingClient(open connect.StreamingClientFunc) connect.StreamingClientFunc {
	return func(ctx context.Context, spec connect.Spec) connect.StreamingClientConn {
		stream := open(ctx, spec)
		token, _ := callerIn(ctx).Token(ctx) // Without a token, the server says what is wrong.
		authorize(stream.RequestHeader(), token)
		return stream
	}
}

// bound returns the context of one attempt, with a timeout. A slow method, whose time grows with the cluster, has no
// timeout, and goes on while its server answers health checks.
func (c *Client) bound(ctx context.Context, request proto.Message) (context.Context, *attempt, context.CancelFunc) {
	ctx, try := c.servers.begin(ctx)
	if traits.Taking(request).Traits.GetSlow() {
		ctx, cancel := context.WithCancel(ctx)
		go func() {
			defer cancel()
			c.servers.awaitSilence(ctx, try)
		}()
		return ctx, try, cancel
	}
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	return ctx, try, cancel
}

// newKey begins with the time, which makes its answer cheaper for a node to store.
func newKey() string { return uuid.Must(uuid.NewV7()).String() } // Reading crypto/rand never fails.

func retrying(send connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
		c, message := callerIn(ctx), request.Any().(proto.Message)
		if !traits.Taking(message).IsRead {
			key, _ := ctx.Value(idempotencyKey{}).(string)
			if key == "" {
				key = newKey()
			}
			request.Header().Set("Idempotency-Key", key)
		}
		token, err := c.Token(ctx)
		if err != nil {
			return nil, err
		}
		for retries := (retries{client: c, token: token}); ; {
			authorize(request.Header(), retries.token)
			bounded, try, cancel := c.bound(ctx, message)
			response, err := send(bounded, request)
			timedOut := hasEnded(bounded)
			cancel()
			switch {
			case err == nil:
				return response, nil
			case timedOut && traits.Waits(message) && !hasEnded(ctx) && c.servers.isAlive(ctx, try.turn+1):
				retries.doubt = reason.PartitionUnavailable.Errorf(
					"the flow may have begun: retry with the same idempotency key to wait on")
				retries.replacedToken = false // A flow may outlast many tokens.
				c.servers.passOver(try)       // With the same key, the next server goes on waiting.
				continue
			case timedOut:
				try.broke.Store(true)
			}
			if err := retries.pause(ctx, try, err); err != nil {
				return nil, err
			}
		}
	}
}

// hasEnded reports whether a context has ended, or is just about to. The server is told the deadline, and may notice it
// first.
func hasEnded(ctx context.Context) bool {
	const rounding = 5 * time.Millisecond
	deadline, has := ctx.Deadline()
	if has && time.Until(deadline) < rounding {
		<-ctx.Done()
	}
	return ctx.Err() != nil
}

func authorize(header http.Header, token string) {
	if token != "" {
		header.Set("Authorization", "Bearer "+token)
	}
}

// retries is the state that one call keeps between its attempts.
type retries struct {
	client *Client
	count  int
	since  time.Time
	// doubt is the failure of an attempt that may have had its effect.
	doubt error
	// last is the latest failure that was worth another attempt.
	last error
	// token is what the attempts send.
	token         string
	replacedToken bool
}

// replaceToken asks for a new token after a refusal, and reports whether there is one to try. A token can be refused
// while this machine's clock says that it is still valid.
func (r *retries) replaceToken(ctx context.Context) bool {
	if r.token == "" || r.replacedToken {
		return false
	}
	next, err := r.client.token(ctx, r.token)
	if err != nil || next == r.token {
		return false
	}
	r.token, r.replacedToken = next, true
	return true
}

// pause returns nil when it is time for another attempt, and otherwise the error for the caller.
func (r *retries) pause(ctx context.Context, try *attempt, cause error) error {
	servers := r.client.servers
	cause = explain(cause, try, servers.of(try))
	if hasEnded(ctx) {
		if reason.Of(cause) != "" { // A failure without a reason is only due to the context's end.
			r.last = cause
		}
		return r.interrupted(ctx)
	}
	switch {
	case errors.Is(cause, reason.TokenInvalid) && r.replaceToken(ctx):
		return nil
	case errors.Is(cause, ErrUnreachable), errors.Is(cause, reason.PartitionUnavailable):
		r.doubt = cause
		servers.passOver(try)
	case !errors.Is(cause, reason.Overloaded) && !errors.Is(cause, reason.IndexBuilding):
		return cause
	}
	r.last = cause
	r.count++
	if r.count == 1 {
		r.since = time.Now()
	}
	// An address that has never answered is far more often wrong than restarting.
	if time.Since(r.since) >= r.client.patience || (!servers.reached.Load() && r.count >= len(servers.urls)) {
		return cmp.Or(r.doubt, cause)
	}
	select {
	case <-time.After(jittered(min(shortestPause<<min(r.count, 10), longestPause))):
		return nil
	case <-ctx.Done():
		return r.interrupted(ctx)
	}
}

func jittered(longest time.Duration) time.Duration { return longest/2 + mathrand.N(longest/2) }

// interrupted returns the error of a context that has ended, with what had kept the call from succeeding.
func (r *retries) interrupted(ctx context.Context) error {
	last := cmp.Or(r.last, r.doubt)
	switch {
	case last == nil:
		return ctx.Err()
	case r.doubt == nil || errors.Is(last, r.doubt):
		return fmt.Errorf("%w: %w", ctx.Err(), last)
	}
	// Wrap the failure that may have had an effect: a later OVERLOADED must not suggest that nothing has happened.
	return fmt.Errorf("%w: %s; before that: %w", ctx.Err(), last.Error(), r.doubt)
}

func explain(err error, try *attempt, server *url.URL) error {
	failure, is := errors.AsType[*connect.Error](err)
	switch {
	case !is:
		return err
	case failure.Meta().Get(reason.Header) != "":
		return &reason.Error{
			Reason: reason.Reason(failure.Meta().Get(reason.Header)), Message: failure.Message(),
			CommandCode: reason.CommandCode(failure.Meta().Get(reason.CodeHeader)),
		}
	case !try.broke.Load() && failure.Code() != connect.CodeUnavailable:
		return fmt.Errorf("calling %s: %w", server.Redacted(), err)
	}
	if network, is := errors.AsType[*url.Error](err); is && !network.Timeout() {
		return fmt.Errorf("%w at %s: %w", ErrUnreachable, server.Redacted(), network.Err)
	}
	// Not wrapped: an attempt's own timeout must not look like the end of the caller's context.
	return fmt.Errorf("%w at %s: %s", ErrUnreachable, server.Redacted(), failure.Message())
}
