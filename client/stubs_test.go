package client_test

import (
	"testing"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAClientForAnotherTokenBuildsNoStubs(t *testing.T) {
	anonymous := rig.Call(client.New(client.Config{})).OK(t)
	rig.AtMost(t, testing.AllocsPerRun(10, func() { anonymous.As("token") }), 10)
}
