package partition

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net"

	"github.com/tenantry/tenantry/messages/tenantry/record"
)

// Dial opens a connection to a service of a node, which may be this one.
func (n *Network) Dial(to NodeID, greeting *record.Greeting) (net.Conn, error) {
	if greeting.Node = string(to); to == n.self.Node {
		near, far := net.Pipe()
		n.take(far, false)
		return n.self.introduce(near, greeting)
	}
	address, known := n.resolve(to)
	if !known {
		return nil, fmt.Errorf("the address of node %s is not known", to)
	}
	return n.self.Dial(address, greeting)
}

// Dial opens a connection to whichever node listens at an address.
func (c Credentials) Dial(address string, greeting *record.Greeting) (net.Conn, error) {
	connection, err := tls.DialWithDialer(&net.Dialer{Timeout: dialTimeout}, "tcp", address, c.TLS)
	if _, foreign := errors.AsType[*tls.CertificateVerificationError](err); foreign {
		return nil, ErrWrongKey
	}
	if err != nil {
		return nil, err
	}
	return c.introduce(connection, greeting)
}

func (c Credentials) introduce(connection net.Conn, greeting *record.Greeting) (net.Conn, error) {
	greeting.Protocol, greeting.ClusterId, greeting.From = c.Protocol, c.ClusterID, string(c.Node)
	var welcome record.Welcome
	err := Exchange(connection, greeting, &welcome, dialTimeout)
	if welcome.Objection != "" {
		err = fmt.Errorf("%w: %s", ErrTurnedAway, welcome.Objection)
	}
	if err != nil {
		_ = connection.Close()
		return nil, err
	}
	return connection, nil
}
