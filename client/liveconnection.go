package client

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The server sends a heartbeat after ten quiet seconds.
const liveSilence = 15 * time.Second

// liveConnection is one call of Subscribe. A query's name in it is its index.
type liveConnection struct {
	client  *Client
	queries []*liveQuery
	ctx     context.Context
	end     context.CancelFunc
	try     *attempt

	hasAnswered, isAwaited atomic.Bool
	// unavailable counts the queries whose partition the server cannot reach.
	unavailable atomic.Int32

	mutex  sync.Mutex
	endsAt time.Time // Zero until it is to be replaced.
}

func newLiveConnection(ctx context.Context, client *Client, queries []*liveQuery) *liveConnection {
	c := &liveConnection{client: client, queries: queries}
	ctx, c.try = client.servers.begin(ctx)
	c.ctx, c.end = context.WithCancel(ctx)
	return c
}

func (c *liveConnection) endWithin(pause time.Duration) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	if at := time.Now().Add(pause); c.endsAt.IsZero() || at.Before(c.endsAt) {
		c.endsAt = at
		time.AfterFunc(pause, c.end)
	}
}

// makeWay ends the connection soon, for one that has a new query too.
func (c *liveConnection) makeWay() {
	c.isAwaited.Store(true)
	if c.hasAnswered.Load() {
		c.endWithin(joinPause)
	} else {
		c.endWithin(firstResultsPause)
	}
}

// receive publishes results until the connection ends. It returns nil if the client has ended it.
func (c *liveConnection) receive(token string) error {
	request := new(v1.SubscribeRequest)
	for i, query := range c.queries {
		request.Queries = append(request.Queries, &v1.LiveQuery{Name: strconv.Itoa(i), Query: query.wanted.Query})
	}
	streaming, cancel := context.WithCancel(c.ctx)
	defer cancel()
	silence := c.try.giveUpAfter(liveSilence, cancel)
	defer silence.Stop()
	go c.supervise(token)
	stream, err := c.client.As(token).Subscribe(streaming, request)
	if err != nil {
		return c.unlessEnded(err)
	}
	defer func() {
		cancel() // First, or closing would read the endless stream to its end.
		_ = stream.Close()
	}()
	received := make([]liveState, len(c.queries))
	for ; stream.Receive(); silence.Reset(liveSilence) {
		for _, result := range stream.Msg().Results {
			if err := c.take(result, received); err != nil {
				return err
			}
		}
		c.hasAnswered.Store(true)
		if c.isAwaited.Load() {
			c.endWithin(joinPause)
		}
	}
	return c.unlessEnded(endOf(stream.Err()))
}

func (c *liveConnection) unlessEnded(err error) error {
	select {
	case <-c.ctx.Done():
		return nil
	default:
		return err
	}
}

// take publishes a result. It keeps in received what this connection has last said about each query.
func (c *liveConnection) take(result *v1.LiveResult, received []liveState) error {
	i, err := strconv.Atoi(result.Name)
	if err != nil || i < 0 || i >= len(c.queries) {
		return fmt.Errorf("the server has sent a result for %q, which is no query of this stream", result.Name)
	}
	next := liveState{result: result}
	if result.Reason != "" {
		next = liveState{err: &reason.Error{
			Reason: reason.Reason(result.Reason), Message: result.Message, CommandCode: reason.CommandCode(result.Code),
		}}
	} else if err := completeItems(result, received[i].result); err != nil {
		return err
	}
	if errors.Is(received[i].err, reason.PartitionUnavailable) {
		c.unavailable.Add(-1)
	}
	if errors.Is(next.err, reason.PartitionUnavailable) {
		c.unavailable.Add(1)
	}
	received[i] = next
	if isOutage(next.err) {
		next.result = c.queries[i].state.result
	}
	c.queries[i].publish(next)
	return nil
}

// completeItems gives a result the items that it has left out, because the last one had them.
func completeItems(result, last *v1.LiveResult) error {
	known := make(map[uint64]*v1.Item, len(result.ItemIds))
	for _, item := range last.GetItems() {
		known[item.Id] = item
	}
	for _, item := range result.Items {
		known[item.Id] = item
	}
	result.Items = make([]*v1.Item, len(result.ItemIds))
	for i, id := range result.ItemIds {
		result.Items[i] = known[id]
		if result.Items[i] == nil {
			return fmt.Errorf("the server has listed item %d without ever sending it", id)
		}
	}
	return nil
}

// supervise ends the connection when there is another token, and when another server may do better: this one could be
// cut off from the rest. Asking for the token also keeps a session alive.
func (c *liveConnection) supervise(token string) {
	defer c.end()
	ticker := time.NewTicker(tokenCheckInterval)
	defer ticker.Stop()
	for lastAvailable := time.Now(); time.Since(lastAvailable) < attemptTimeout; {
		select {
		case <-ticker.C:
		case <-c.ctx.Done():
			return
		}
		if current, err := c.client.Token(c.ctx); current != token && !isOutage(err) {
			return
		}
		if c.unavailable.Load() == 0 {
			lastAvailable = time.Now()
		}
	}
	c.client.servers.passOver(c.try)
}
