package node

import (
	"errors"
	"fmt"
	"net"
	"strconv"

	"github.com/tenantry/tenantry/internal/libtext"
	"github.com/tenantry/tenantry/node/internal/membership"
)

// How often a free pair of ports is looked for.
const pairAttempts = 50

func listen(purpose, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, explainListen(purpose, address, err)
	}
	return listener, nil
}

func explainListen(purpose, address string, err error) error {
	if libtext.IsPortInUse(err) {
		return fmt.Errorf("cannot listen on %s for %s: the port is in use; stop what uses it, or choose another",
			address, purpose)
	}
	return fmt.Errorf("cannot listen on %s for %s: %w", address, purpose, err)
}

// listenToRaft opens the port after that of a cluster address, or any for port 0.
func listenToRaft(address string) (net.Listener, error) {
	if _, port, _ := net.SplitHostPort(address); port != "0" {
		address, _ = membership.NextPort(address) // The configuration has been checked.
	}
	return listen("the cluster, which takes its own port and the next", address)
}

// listenToCluster opens the Raft port, and has startActors open the one before it.
func listenToCluster(address string, startActors func(address string) error) (net.Listener, error) {
	host, port, _ := net.SplitHostPort(address)
	attempts := 1
	if port == "0" {
		attempts = pairAttempts
	}
	for wanted := address; ; {
		listener, err := listenToRaft(wanted)
		if err != nil {
			return nil, err
		}
		address = net.JoinHostPort(host, strconv.Itoa(listener.Addr().(*net.TCPAddr).Port-1))
		if err = startActors(address); err == nil {
			return listener, nil
		}
		err = errors.Join(explainListen("the cluster", address, err), listener.Close())
		attempts--
		if attempts == 0 {
			return nil, err
		}
	}
}

// urlOf returns a URL that a client on this machine can use.
func urlOf(scheme string, listener net.Listener) string {
	address := *listener.Addr().(*net.TCPAddr)
	if address.IP.IsUnspecified() {
		address.IP = net.IPv4(127, 0, 0, 1)
	}
	return scheme + "://" + address.String()
}
