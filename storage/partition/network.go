package partition

import (
	"crypto/tls"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/tenantry/tenantry/storage"
)

const (
	networkTimeout     = 2 * time.Second
	connectionsPerPeer = 3
)

// Network carries the traffic of all of a node's Raft groups over one port.
// A connection is mutual TLS, and starts with the id of its group.
//
// Raft knows peers by node id alone; an address is looked up when it is dialled.
type Network struct {
	self     NodeID
	listener net.Listener
	tls      *tls.Config
	resolve  func(NodeID) (address string, known bool)
	serving  sync.WaitGroup

	mutex sync.Mutex
	lanes map[storage.PartitionID]*lane
}

// NewNetwork serves on the listener, and owns it from now on. The TLS configuration is used for both directions.
func NewNetwork(self NodeID, listener net.Listener, security *tls.Config, resolve func(NodeID) (string, bool)) *Network {
	n := &Network{self: self, listener: listener, tls: security, resolve: resolve, lanes: map[storage.PartitionID]*lane{}}
	n.serving.Go(n.serve)
	return n
}

// Close stops listening. The groups close their own connections.
func (n *Network) Close() error {
	err := n.listener.Close()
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
		go n.handOver(tls.Server(connection, n.tls))
	}
}

func (n *Network) handOver(connection net.Conn) {
	var id storage.PartitionID
	err := errors.Join(
		connection.SetDeadline(time.Now().Add(networkTimeout)),
		binary.Read(connection, binary.BigEndian, &id),
		connection.SetDeadline(time.Time{}))
	n.mutex.Lock()
	lane := n.lanes[id]
	n.mutex.Unlock()
	if err == nil && lane != nil {
		select {
		case lane.incoming <- connection:
			return
		case <-lane.closed:
		}
	}
	_ = connection.Close()
}

func (n *Network) transport(id storage.PartitionID, logger hclog.Logger) *raft.NetworkTransport {
	l := &lane{network: n, id: id, incoming: make(chan net.Conn), closed: make(chan struct{})}
	n.mutex.Lock()
	n.lanes[id] = l
	n.mutex.Unlock()
	return raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: l, Logger: logger, MaxPool: connectionsPerPeer, Timeout: networkTimeout,
	})
}

// lane is one group's raft.StreamLayer.
type lane struct {
	network  *Network
	id       storage.PartitionID
	incoming chan net.Conn
	closed   chan struct{}
}

func (l *lane) Accept() (net.Conn, error) {
	select {
	case connection := <-l.incoming:
		return connection, nil
	case <-l.closed:
		return nil, net.ErrClosed
	}
}

func (l *lane) Dial(peer raft.ServerAddress, timeout time.Duration) (net.Conn, error) {
	address, known := l.network.resolve(NodeID(peer))
	if !known {
		return nil, fmt.Errorf("the address of node %s is not known", peer)
	}
	connection, err := tls.DialWithDialer(&net.Dialer{Timeout: timeout}, "tcp", address, l.network.tls)
	if err != nil {
		return nil, err
	}
	if err := binary.Write(connection, binary.BigEndian, l.id); err != nil {
		return nil, errors.Join(err, connection.Close())
	}
	return connection, nil
}

func (l *lane) Close() error {
	close(l.closed)
	return nil
}

func (l *lane) Addr() net.Addr { return nodeAddress(l.network.self) }

type nodeAddress NodeID

func (nodeAddress) Network() string  { return "tenantry" }
func (a nodeAddress) String() string { return string(a) }
