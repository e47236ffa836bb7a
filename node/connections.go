package node

import (
	"container/list"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	maxConnections = 10_000
	// A connection keeps its place for this long without a call, however many others are waiting.
	connectionGrace = 250 * time.Millisecond
)

// connectionLimit is a listener that leaves files for the databases and the cluster. At its limit it closes the
// connection that has been without a call for longest, so that idle ones cannot keep callers out.
type connectionLimit struct {
	net.Listener
	spareFiles func() int

	mutex  sync.Mutex
	open   int
	closed bool
	// Both are of *limitedConnection, oldest first. Those that have never made a call go before those that have.
	unused, idle list.List
}

type limitedConnection struct {
	net.Conn
	limit *connectionLimit

	// The rest is guarded by the limit's mutex.
	closed bool
	since  time.Time
	queue  *list.List
	place  *list.Element
}

func (l *connectionLimit) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	for {
		admitted, spare := l.admit()
		if admitted {
			return &limitedConnection{Conn: accepted, limit: l}, nil
		}
		if spare != nil {
			_ = spare.Close()
		} else { // Further connections wait in the kernel's queue.
			time.Sleep(connectionGrace / 25)
		}
	}
}

// admit counts a connection if there is room, and otherwise returns one that can be spared, if any.
func (l *connectionLimit) admit() (admitted bool, spare *limitedConnection) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.closed || l.open < min(maxConnections, max(1, l.spareFiles()/3)) {
		l.open++
		return true, nil
	}
	oldest := l.unused.Front()
	if oldest == nil {
		oldest = l.idle.Front()
	}
	if oldest == nil || time.Since(oldest.Value.(*limitedConnection).since) < connectionGrace {
		return false, nil
	}
	return false, oldest.Value.(*limitedConnection)
}

func (l *connectionLimit) Close() error {
	l.mutex.Lock()
	l.closed = true
	l.mutex.Unlock()
	return l.Listener.Close()
}

// noteState is an http.Server's ConnState.
func (l *connectionLimit) noteState(connection net.Conn, state http.ConnState) {
	if secured, is := connection.(*tls.Conn); is {
		connection = secured.NetConn()
	}
	c, is := connection.(*limitedConnection)
	if !is {
		return
	}
	l.mutex.Lock()
	defer l.mutex.Unlock()
	c.dequeue()
	switch {
	case c.closed:
	case state == http.StateNew:
		c.enqueue(&l.unused)
	case state == http.StateIdle:
		c.enqueue(&l.idle)
	}
}

func (c *limitedConnection) enqueue(queue *list.List) {
	c.since, c.queue, c.place = time.Now(), queue, queue.PushBack(c)
}

func (c *limitedConnection) dequeue() {
	if c.queue != nil {
		c.queue.Remove(c.place)
		c.queue = nil
	}
}

func (c *limitedConnection) Close() error {
	c.limit.mutex.Lock()
	c.dequeue()
	if !c.closed {
		c.closed = true
		c.limit.open--
	}
	c.limit.mutex.Unlock()
	return c.Conn.Close()
}
