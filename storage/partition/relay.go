package partition

import (
	"io"
	"net"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Two nodes that cannot reach each other talk through a third. Each half of the way has TLS of its own.

// DialActorsVia returns a connection, with TLS in place, to the port of a node's actors.
func (n *Network) DialActorsVia(relay, to NodeID) (net.Conn, error) {
	return n.DialVia("", relay, &record.Greeting{Service: record.Greeting_SERVICE_RELAY_ACTORS, Target: string(to)})
}

func (n *Network) relay(near net.Conn, greeting *record.Greeting) {
	target, security := NodeID(greeting.Target), n.self.TLS.Clone()
	address, known := n.peers.NetworkAddress(target)
	if greeting.Service == record.Greeting_SERVICE_RELAY_ACTORS {
		address, security.NextProtos = n.peers.ActorAddress(target), []string{"h2"}
	}
	if !known {
		return
	}
	secured, err := dialTLS(address, security)
	if err != nil {
		return
	}
	far := n.track(secured, nil, "")
	defer func() { _ = far.Close() }()
	ended := make(chan struct{}, 2)
	for _, way := range [][2]net.Conn{{near, far}, {far, near}} {
		n.serving.Go(func() {
			_, _ = io.Copy(way[0], way[1]) // However it ends, both sides find out when they are hung up on.
			ended <- struct{}{}
		})
	}
	<-ended
}
