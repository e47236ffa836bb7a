package actors

import (
	"context"
	"crypto/tls"
	"errors"
	"net"

	"google.golang.org/grpc/credentials"

	"github.com/tenantry/tenantry/storage/partition"
)

// relayed is a connection through a third node, which has TLS already.
type relayed struct{ net.Conn }

func (h *Host) dial(ctx context.Context, address string) (net.Conn, error) {
	switch connection, err := h.config.DialRelay(address); {
	case err != nil:
		return nil, err
	case connection != nil:
		return relayed{connection}, nil
	}
	return new(net.Dialer).DialContext(ctx, "tcp", address)
}

// peerCredentials is gRPC's mutual TLS, with a bound on the connections that have yet to show the cluster key.
type peerCredentials struct {
	credentials.TransportCredentials
	handshakes chan struct{}
}

func newPeerCredentials(security *tls.Config) peerCredentials {
	return peerCredentials{credentials.NewTLS(security), make(chan struct{}, partition.MaxHandshakes())}
}

func (c peerCredentials) Clone() credentials.TransportCredentials { return c }

func (c peerCredentials) ClientHandshake(
	ctx context.Context, authority string, connection net.Conn,
) (net.Conn, credentials.AuthInfo, error) {
	if _, is := connection.(relayed); is {
		return connection, credentials.TLSInfo{
			CommonAuthInfo: credentials.CommonAuthInfo{SecurityLevel: credentials.PrivacyAndIntegrity},
		}, nil
	}
	return c.TransportCredentials.ClientHandshake(ctx, authority, connection)
}

func (c peerCredentials) ServerHandshake(connection net.Conn) (net.Conn, credentials.AuthInfo, error) {
	select {
	case c.handshakes <- struct{}{}:
		defer func() { <-c.handshakes }()
		return c.TransportCredentials.ServerHandshake(connection)
	default:
		return nil, nil, errors.New("too many connections are waiting to show the cluster key")
	}
}
