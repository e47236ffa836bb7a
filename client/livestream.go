package client

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"
)

const (
	// The server takes so many queries on a stream.
	queriesPerStream = 50
	// Queries share a stream up to this size, so that one which is too large for a request is refused alone.
	bytesPerStream = 256 << 10

	// A stream's queries are fixed, so a change takes a new connection. Queries that join within this time share it.
	joinPause = 2 * time.Millisecond
	// A connection gets this long for its first results, or queries that keep joining would starve the others.
	firstResultsPause = 250 * time.Millisecond
	// A query that has left costs little, and another often follows it.
	leavePause = time.Second
)

// liveStreams are those of one client. Each has a goroutine for as long as it has queries.
type liveStreams struct {
	mutex sync.Mutex
	open  []*liveStream
}

type liveStream struct {
	client *Client
	stop   context.CancelFunc

	// These are guarded by the mutex of the client's liveStreams.
	queries    []*liveQuery
	connection *liveConnection // The latest, or nil before the first.
}

func (all *liveStreams) join(c *Client, query *liveQuery) (leave func()) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	at := slices.IndexFunc(all.open, func(s *liveStream) bool { return s.hasRoomFor(query) })
	if at < 0 {
		ctx, stop := context.WithCancel(context.Background())
		at, all.open = len(all.open), append(all.open, &liveStream{client: c, stop: stop})
		go all.open[at].run(ctx)
	}
	s := all.open[at]
	s.queries = append(s.queries, query)
	if s.connection != nil {
		s.connection.makeWay()
	}
	return sync.OnceFunc(func() { all.remove(s, query) })
}

func (s *liveStream) hasRoomFor(query *liveQuery) bool {
	bytes := query.bytes
	for _, other := range s.queries {
		bytes += other.bytes
	}
	return len(s.queries) < queriesPerStream && bytes <= bytesPerStream
}

func (all *liveStreams) remove(s *liveStream, query *liveQuery) {
	all.mutex.Lock()
	defer all.mutex.Unlock()
	s.queries = slices.DeleteFunc(s.queries, func(other *liveQuery) bool { return other == query })
	switch {
	case len(s.queries) == 0:
		s.stop()
		all.open = slices.DeleteFunc(all.open, func(other *liveStream) bool { return other == s })
	case s.connection != nil:
		s.connection.endWithin(leavePause)
	}
}

// nextConnection returns one for the queries that the stream has now.
func (s *liveStream) nextConnection(ctx context.Context) *liveConnection {
	s.client.live.mutex.Lock()
	defer s.client.live.mutex.Unlock()
	s.connection = newLiveConnection(ctx, s.client, slices.Clone(s.queries))
	return s.connection
}

func (s *liveStream) run(ctx context.Context) {
	time.Sleep(joinPause)
	for retries := (retries{client: s.client}); ctx.Err() == nil; {
		connection := s.nextConnection(ctx)
		err := s.follow(ctx, connection, &retries)
		switch {
		case err == nil || ctx.Err() != nil:
		case isOutage(err):
			for _, query := range connection.queries {
				query.publish(liveState{result: query.state.result, err: err, isOverdue: true})
			}
			select {
			case <-time.After(jittered(longestPause)):
			case <-ctx.Done():
			}
		default:
			for _, query := range connection.queries {
				s.client.live.remove(s, query)
				query.publish(liveState{err: err, isFinal: true})
			}
		}
	}
}

// follow returns nil if it is time to connect again. It returns an outage only once the patience has run out.
func (s *liveStream) follow(ctx context.Context, connection *liveConnection, state *retries) error {
	defer connection.end()
	token, err := s.token(ctx)
	if err != nil {
		return err
	}
	err = connection.receive(token)
	if connection.hasAnswered.Load() {
		*state = retries{client: s.client}
	}
	if err == nil {
		return nil
	}
	if cause := explain(err, connection.try, s.client.servers.of(connection.try)); isOutage(cause) {
		for _, query := range connection.queries {
			query.publish(liveState{result: query.state.result, err: cause})
		}
	}
	state.token = token
	return state.pause(ctx, connection.try, err)
}

// token does not wait long for a refresh, since the results grow stale meanwhile.
func (s *liveStream) token(ctx context.Context) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	token, err := s.client.Token(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		return "", fmt.Errorf("%w: the token could not be renewed in time", ErrUnreachable)
	}
	return token, err
}
