package cluster_test

import (
	"net"
	"testing"

	"github.com/tenantry/tenantry/client"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// frozenServer returns an address at which connections are taken and nothing is ever answered.
func frozenServer(t *testing.T) string {
	listener := rig.Call(net.Listen("tcp", "127.0.0.1:0")).OK(t)
	t.Cleanup(func() { _ = listener.Close() })
	return listener.Addr().String()
}

func TestCallsThatMayTakeLongDoNotStayWithAFrozenServer(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	n := rig.Start(t)
	alone := rig.Connect(t, n.SystemToken(), frozenServer(t)).System
	withAnother := rig.Connect(t, n.SystemToken(), frozenServer(t), n.URL()).System
	errs := rig.Together(2, func(i int) (err error) {
		if i == 0 {
			_, err = alone.CreateLogin(t.Context(), &v1.CreateLoginRequest{Login: "ann", Wait: true})
		} else {
			_, err = withAnother.Verify(t.Context(), &v1.VerifyRequest{})
		}
		return err
	})
	rig.ErrorIs(t, errs[0], client.ErrUnreachable)
	rig.Check(t, errs[1])
}
