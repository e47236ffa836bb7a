package client

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// Live is one state of a live query.
type Live[Value any] struct {
	// Value is the whole result. Later states share its unchanged parts, so do not modify it.
	Value Value
	// Revision is the workspace's, when the result was read.
	Revision uint64
	// Stale is nil while the result is kept current. Otherwise it says why that has stopped for now. The client goes on
	// trying for as long as the loop runs, and yields again when it has caught up.
	Stale error
}

// LiveItems yields the first page of a query, at once and whenever it changes. A slow loop skips to the newest state,
// and holds up no other. All of a client's live queries share a stream, which resumes by itself.
//
// An error means that there is no result: stop showing the last one. A loop that goes on after a query's refusal gets a
// result again once that has been lifted. The loop ends by itself after the context's error, or a refusal of the whole
// stream, such as TOKEN_INVALID. While there is nothing to show, an outage or INDEX_BUILDING is an error only once the
// client's patience has run out.
func (c *Client) LiveItems(ctx context.Context, request *v1.QueryItemsRequest) iter.Seq2[Live[[]*v1.Item], error] {
	return live(ctx, c, request, func(result *v1.LiveResult) ([]*v1.Item, error) {
		return slices.Clone(result.Items), nil
	})
}

// LiveItemsAs is like [Client.LiveItems], and decodes each item's data. It yields an error in place of a result that
// has an item which does not fit Data.
func LiveItemsAs[Data any](
	ctx context.Context, c *Client, request *v1.QueryItemsRequest,
) iter.Seq2[Live[[]Item[Data]], error] {
	return func(yield func(Live[[]Item[Data]], error) bool) {
		var earlier map[*v1.Item]Item[Data]
		live(ctx, c, request, func(result *v1.LiveResult) (_ []Item[Data], err error) {
			items, known := make([]Item[Data], len(result.Items)), make(map[*v1.Item]Item[Data], len(result.Items))
			for i, item := range result.Items {
				decoded, isUnchanged := earlier[item]
				if !isUnchanged {
					decoded, err = decode[Data](item)
				}
				if err != nil {
					return nil, err
				}
				items[i], known[item] = decoded, decoded
			}
			earlier = known
			return items, nil
		})(yield)
	}
}

// LiveCount is like [Client.LiveItems], for a count. One that needs more than a page is refused with TOO_LARGE.
func (c *Client) LiveCount(
	ctx context.Context, request *v1.CountItemsRequest,
) iter.Seq2[Live[*v1.CountItemsResponse], error] {
	return live(ctx, c, request, func(result *v1.LiveResult) (*v1.CountItemsResponse, error) {
		count := new(v1.CountItemsResponse)
		proto.Merge(count, result.Count)
		count.Revision = result.Revision
		return count, nil
	})
}

// LiveCommand is like [Client.LiveItems], for the result of a read-only command.
func (c *Client) LiveCommand(ctx context.Context, request *v1.ExecuteRequest) iter.Seq2[Live[*structpb.Struct], error] {
	return live(ctx, c, request, func(result *v1.LiveResult) (*structpb.Struct, error) { return result.Result, nil })
}

func live[Value any](
	ctx context.Context, c *Client, request itemRequest, valueOf func(*v1.LiveResult) (Value, error),
) iter.Seq2[Live[Value], error] {
	return func(yield func(Live[Value], error) bool) {
		query, err := newLiveQuery(ctx, c, request)
		if err != nil {
			yield(Live[Value]{}, err)
			return
		}
		leave := c.live.join(c, query)
		defer leave()
		stopWaiting := context.AfterFunc(ctx, leave) // The loop's body may be busy for long.
		defer stopWaiting()
		for state := range query.states(ctx, c.patience) {
			shown, err := Live[Value]{}, state.err
			if state.result != nil {
				shown.Value, err = valueOf(state.result)
			}
			if err == nil {
				shown.Revision, shown.Stale = state.result.Revision, state.err
			}
			if !yield(shown, err) {
				return
			}
		}
	}
}

// liveState is all that is known of a query. With both a result and an error, the result is stale.
type liveState struct {
	// result has all of its items, in order.
	result *v1.LiveResult
	err    error
	// isOverdue says that the stream has already spent the client's patience on the error.
	isOverdue bool
	isFinal   bool
}

// looksLike spares a loop the results that a new connection sends again, and the repeats of one failure.
func (s liveState) looksLike(other liveState) bool {
	if s.isFinal || (s.err == nil) != (other.err == nil) || (s.result == nil) != (other.result == nil) {
		return false
	}
	if s.result == nil {
		return reason.Of(s.err) == reason.Of(other.err)
	}
	return slices.EqualFunc(s.result.Items, other.result.Items, func(a, b *v1.Item) bool {
		return a == b || (a.Revision == b.Revision && proto.Equal(a, b))
	}) && isSameCount(s.result.Count, other.result.Count) && proto.Equal(s.result.Result, other.result.Result)
}

func isSameCount(a, b *v1.CountItemsResponse) bool {
	return a.GetCount() == b.GetCount() && a.GetSum() == b.GetSum() &&
		slices.EqualFunc(a.GetGroups(), b.GetGroups(), func(a, b *v1.CountGroup) bool { return proto.Equal(a, b) })
}

// isOutage reports whether an error says nothing about the query or the caller's rights.
func isOutage(err error) bool {
	return errors.Is(err, ErrUnreachable) || errors.Is(err, reason.PartitionUnavailable) ||
		errors.Is(err, reason.Overloaded)
}

func (s liveState) isWorthWaiting() bool {
	return s.result == nil && !s.isOverdue && !s.isFinal && (isOutage(s.err) || errors.Is(s.err, reason.IndexBuilding))
}

// liveQuery joins one loop to the goroutine of its stream.
type liveQuery struct {
	wanted *v1.LiveQuery
	bytes  int
	// newest holds the state that the loop has not taken yet.
	newest chan liveState
	// state is the last that was published. Only the stream's goroutine uses it.
	state liveState
}

func newLiveQuery(ctx context.Context, c *Client, request itemRequest) (*liveQuery, error) {
	pinned, err := pin(ctx, c, request)
	if err != nil {
		return nil, err
	}
	wanted := new(v1.LiveQuery)
	switch own := proto.Clone(pinned).(type) {
	case *v1.QueryItemsRequest:
		wanted.Query = &v1.LiveQuery_Items{Items: own}
	case *v1.CountItemsRequest:
		wanted.Query = &v1.LiveQuery_Count{Count: own}
	case *v1.ExecuteRequest:
		wanted.Query = &v1.LiveQuery_Command{Command: own}
	}
	encoded, err := proto.Marshal(wanted) // If that failed in the stream, it would end the other queries too.
	if err != nil {
		return nil, fmt.Errorf("encoding the query: %w", err)
	}
	return &liveQuery{wanted: wanted, bytes: len(encoded), newest: make(chan liveState, 1)}, nil
}

// publish never waits: it replaces a state that has not been taken.
func (q *liveQuery) publish(state liveState) {
	q.state = state
	select {
	case <-q.newest:
	default:
	}
	q.newest <- state
}

// states yields those that the loop should see.
func (q *liveQuery) states(ctx context.Context, patience time.Duration) iter.Seq[liveState] {
	return func(yield func(liveState) bool) {
		var shown, next liveState
		var patienceEnds <-chan time.Time
		for !shown.isFinal {
			select {
			case next = <-q.newest:
			case <-patienceEnds:
				next.isOverdue = true
			case <-ctx.Done():
			}
			if ctx.Err() != nil {
				next = liveState{err: withCause(ctx.Err(), next.err), isFinal: true}
			}
			if shown.result == nil && next.isWorthWaiting() {
				if patienceEnds == nil {
					patienceEnds = time.After(patience)
				}
				continue
			}
			patienceEnds = nil
			isNews := !next.looksLike(shown)
			shown = next
			if isNews && !yield(shown) {
				return
			}
		}
	}
}

func withCause(ended, cause error) error {
	if cause == nil {
		return ended
	}
	return fmt.Errorf("%w: %w", ended, cause)
}
