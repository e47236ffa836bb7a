package node_test

import (
	"context"
	"errors"
	"path/filepath"
	"testing"

	"github.com/spf13/pflag"

	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestAFlagOutranksItsVariableAndThatTheConfig(t *testing.T) {
	at, data := rig.Reserve(t), filepath.Join(t.TempDir(), "data")
	t.Setenv("TENANTRY_LISTEN", at.API)
	t.Setenv("TENANTRY_CLUSTER_LISTEN", "outranked")
	enough := errors.New("enough")
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	serve := node.AddFlags(flags, node.Config{DataDir: data, Listen: "outranked", Partitions: 2},
		func(_ context.Context, running *node.Node) error {
			rig.Equal(t, []string{running.URL(), running.ClusterAddress()}, []string{"http://" + at.API, at.Cluster})
			rig.Equal(t, len(rig.Connect(t, running.SystemToken(), running.URL()).Status().Partitions), 1+2)
			return enough
		})
	rig.Check(t, flags.Parse([]string{"--cluster-listen", at.Cluster}))
	rig.ErrorIs(t, serve(t.Context()), enough)
	rig.Equal(t, len(rig.Call(filepath.Glob(filepath.Join(data, node.SystemTokenFile))).OK(t)), 1)
}

func TestTheHelpShowsTheConfigButNoPassword(t *testing.T) {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	node.AddFlags(flags, node.Config{DataDir: "bistro-data", SMTPURL: "smtp://ann:hunter2@localhost"})
	rig.Contains(t, flags.FlagUsages(), `(default "bistro-data")`)
	rig.Lacks(t, flags.FlagUsages(), "hunter2")
}
