package membership

import (
	"fmt"
	"math"
	"net"
	"strconv"
)

// NextPort returns the address of a node's Raft groups, given that of its actors.
func NextPort(address string) (string, error) {
	host, portText, err := net.SplitHostPort(address)
	port, badPort := strconv.ParseUint(portText, 10, 16)
	if err != nil || badPort != nil || port == math.MaxUint16 {
		return "", fmt.Errorf("%q is not a HOST:PORT with a port below 65535", address)
	}
	return net.JoinHostPort(host, strconv.FormatUint(port+1, 10)), nil
}
