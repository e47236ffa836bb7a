package partition

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// Protocol is the version of all that nodes say to each other. Nodes that differ in it refuse to talk.
const Protocol = 1

const (
	networkTimeout = 2 * time.Second
	// Short, so that a link which has healed is not held up by an attempt from before.
	dialTimeout = time.Second
)

var (
	// ErrWrongKey is in the chain of an error from a node that has another cluster key.
	ErrWrongKey = errors.New("it has another cluster key")
	// ErrTurnedAway is in the chain of an error from a node that will not talk to this one.
	ErrTurnedAway = errors.New("it has turned this node away")
)

// Credentials is what a node shows to others. Node and ClusterID are empty until it knows its cluster.
type Credentials struct {
	Node      NodeID
	ClusterID string
	Protocol  uint32
	// TLS is used in both directions.
	TLS *tls.Config
}

// Service serves a connection, which is closed when it returns.
type Service func(net.Conn, *record.Greeting)

// Network carries a node's Raft groups, and its other services, over one port.
// A connection is mutual TLS, and starts with a greeting that says whom it is meant for.
type Network struct {
	self     Credentials
	listener net.Listener
	resolve  func(NodeID) (address string, known bool)
	serving  sync.WaitGroup

	mutex    sync.Mutex
	lanes    map[storage.PartitionID]*lane
	services map[record.Greeting_Service]Service
	open     map[*tracked]bool // Nil once closed.
}

// tracked is a connection that is closed with its lane, when its peer goes silent, or else with the network.
type tracked struct {
	net.Conn
	network *Network
	lane    *lane
	peer    NodeID // Only of a lane's.
}

func (a *tracked) Close() error {
	a.network.mutex.Lock()
	delete(a.network.open, a)
	a.network.mutex.Unlock()
	return a.Conn.Close()
}

// NewNetwork serves on the listener, and owns it from now on.
func NewNetwork(self Credentials, listener net.Listener, resolve func(NodeID) (string, bool)) *Network {
	n := &Network{
		self: self, listener: listener, resolve: resolve,
		lanes: map[storage.PartitionID]*lane{}, services: map[record.Greeting_Service]Service{}, open: map[*tracked]bool{},
	}
	n.serving.Go(n.serve)
	return n
}

// Offer starts to serve a service.
func (n *Network) Offer(name record.Greeting_Service, service Service) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.services[name] = service
}

// Close stops listening, hangs up, and waits for the services to return.
func (n *Network) Close() error {
	err := n.listener.Close()
	n.mutex.Lock()
	for connection := range n.open {
		_ = connection.Conn.Close()
	}
	n.open = nil
	n.mutex.Unlock()
	n.serving.Wait()
	return err
}

func (n *Network) serve() {
	for {
		connection, err := n.listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			time.Sleep(barrierPause) // Out of file descriptors, most likely.
			continue
		}
		n.take(connection, true)
	}
}

func (n *Network) take(raw net.Conn, isRemote bool) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.open == nil {
		_ = raw.Close()
		return
	}
	entry := &tracked{Conn: raw, network: n}
	n.open[entry] = true
	connection := net.Conn(entry)
	if isRemote {
		connection = tls.Server(entry, n.self.TLS)
	}
	n.serving.Go(func() {
		if !n.greet(connection, entry) {
			_ = connection.Close()
		}
	})
}

// greet reports whether a Raft group has taken the connection over.
func (n *Network) greet(connection net.Conn, entry *tracked) bool {
	greeting := new(record.Greeting)
	if connection.SetDeadline(time.Now().Add(networkTimeout)) != nil || ReadFrame(connection, greeting) != nil {
		return false
	}
	n.mutex.Lock()
	service, lane := n.services[greeting.Service], n.lanes[storage.PartitionID(greeting.Partition)]
	if lane != nil && greeting.Service == record.Greeting_SERVICE_RAFT && ReplicaID(greeting.Replica) == lane.replica {
		entry.lane, entry.peer = lane, NodeID(greeting.From)
	}
	n.mutex.Unlock()
	objection := n.objectionTo(greeting)
	if objection == "" && service == nil && entry.lane == nil {
		return false // Not yet, or no longer.
	}
	if WriteFrame(connection, &record.Welcome{Objection: objection}) != nil || objection != "" || connection.SetDeadline(time.Time{}) != nil {
		return false
	}
	if service != nil {
		service(connection, greeting)
		return false
	}
	select {
	case lane.incoming <- connection:
		return true
	case <-lane.closed:
		return false
	}
}

func (n *Network) objectionTo(greeting *record.Greeting) string {
	switch {
	case greeting.Protocol != n.self.Protocol:
		return fmt.Sprintf("it speaks version %d of the cluster protocol, and this build version %d: run the same version on both", n.self.Protocol, greeting.Protocol)
	case greeting.ClusterId != "" && greeting.ClusterId != n.self.ClusterID:
		return "this data directory belongs to another cluster: join with an empty one"
	case greeting.Node != "" && NodeID(greeting.Node) != n.self.Node:
		return fmt.Sprintf("it is node %s, not %s", n.self.Node, greeting.Node)
	}
	return ""
}

func (n *Network) openLane(id storage.PartitionID, replica ReplicaID) *lane {
	l := &lane{network: n, id: id, replica: replica, incoming: make(chan net.Conn), closed: make(chan struct{})}
	n.mutex.Lock()
	defer n.mutex.Unlock()
	n.lanes[id] = l
	return l
}

func (n *Network) closeLane(l *lane) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	delete(n.lanes, l.id)
	for connection := range n.open {
		if connection.lane == l {
			go func() { _ = connection.Conn.Close() }()
		}
	}
}

// HangUp closes every Raft connection with a node that has gone silent. A replica that waits for the rest of
// its snapshot can do nothing else, not even vote for another leader.
func (n *Network) HangUp(node NodeID) {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	for connection := range n.open {
		if connection.peer == node {
			go func() { _ = connection.Conn.Close() }() // Closing TLS can wait for the peer.
		}
	}
}

// track has a connection that a lane has dialled closed like those that it has accepted.
func (n *Network) track(connection net.Conn, l *lane, peer NodeID) net.Conn {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	entry := &tracked{connection, n, l, peer}
	if n.open != nil {
		n.open[entry] = true
	}
	return entry
}
