package main

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/tenantry/tenantry/client"
	"github.com/tenantry/tenantry/cmd/tenantry/internal/gcpacer"
	"github.com/tenantry/tenantry/node"
)

func (c *cli) serveCommand() *cobra.Command {
	var config node.Config
	var logLevel, logFormat string
	var minFreeMiB uint32
	command := &cobra.Command{Use: "serve", Short: "Run a node", Args: argumentsOf("serve"), RunE: func(*cobra.Command, []string) error {
		c.started = true
		var level slog.Level
		if level.UnmarshalText([]byte(logLevel)) != nil {
			return usagef("--log-level must be debug, info, warn or error, not %q", logLevel)
		}
		switch options := (&slog.HandlerOptions{Level: level}); logFormat {
		case "text":
			config.Logger = slog.New(slog.NewTextHandler(os.Stderr, options))
		case "json":
			config.Logger = slog.New(slog.NewJSONHandler(os.Stderr, options))
		default:
			return usagef("--log-format must be text or json, not %q", logFormat)
		}
		config.MinFreeDisk = max(1, uint64(minFreeMiB)<<20)
		return c.serve(config)
	}}
	flags := command.Flags()
	flags.StringVar(&config.DataDir, "data", node.DefaultDataDir, "the data `DIR`")
	flags.StringVar(&config.Listen, "listen", node.DefaultListen, "`HOST:PORT` of the API")
	flags.StringVar(&config.PublicURL, "public-url", "", "the `URL` at which browsers and token verifiers reach the API")
	flags.StringVar(&config.TLSCert, "tls-cert", "", "serve the API over TLS, with the certificate chain in this PEM `FILE`")
	flags.StringVar(&config.TLSKey, "tls-key", "", "the PEM `FILE` of its private key")
	flags.StringVar(&config.ClusterListen, "cluster-listen", node.DefaultClusterListen, "`HOST:PORT` for other nodes; the next port is used too")
	flags.StringVar(&config.ClusterAdvertise, "cluster-advertise", "", "`HOST:PORT` at which other nodes reach --cluster-listen, if it differs")
	flags.StringVar(&config.Join, "join", "", "join the cluster of the nodes at these cluster addresses (`HOST:PORT,…`), or found one if they are all empty and this node is among them")
	flags.StringVar(&config.ClusterKeyFile, "cluster-key-file", "", "a copy of a member's cluster.key: the `FILE` that --join needs")
	flags.IntVar(&config.Partitions, "partitions", 0, fmt.Sprintf("`N` partitions, fixed when the cluster is created (default %d)", node.DefaultPartitions))
	flags.StringVar(&config.SMTPURL, "smtp-url", "", "mail invites through this server: a `URL` like smtp://USER:PASSWORD@HOST:587?from=ADDRESS")
	flags.StringVar(&config.TrustedProxies, "trusted-proxies", "", "believe the X-Forwarded-For of these IP addresses and networks (`CIDR,…`)")
	flags.StringVar(&logLevel, "log-level", "info", "`LEVEL`: debug, info, warn or error")
	flags.StringVar(&logFormat, "log-format", "text", "`FORMAT`: text or json")
	flags.Uint32Var(&minFreeMiB, "min-free-disk", node.DefaultMinFreeDisk>>20, "refuse writes when fewer than so many `MIB` are free")
	flags.VisitAll(func(flag *pflag.Flag) { fromEnvironment(flags, flag.Name) })
	return command
}

func (c *cli) serve(config node.Config) error {
	go gcpacer.Run(c.ctx)
	slow := time.AfterFunc(time.Minute, func() { note("Still looking for the cluster, or catching up with its data.") })
	running, err := node.Start(c.ctx, config)
	if slow.Stop(); err != nil {
		if c.ctx.Err() != nil {
			return nil //nolint:nilerr // Asked to stop while starting.
		}
		return err
	}
	waiting := time.AfterFunc(3*time.Second, func() { note("Waiting for a majority of the cluster's nodes, and catching up with them.") })
	err = running.AwaitReady(c.ctx)
	if waiting.Stop(); err == nil {
		welcome(running, config)
	}
	select {
	case <-c.ctx.Done():
	case <-running.Failed():
	}
	if err == nil && errors.Is(running.Err(), node.ErrRemoved) {
		note("This node has been removed from its cluster, and stops. Its data directory can be deleted.")
		return running.Close()
	}
	return errors.Join(running.Err(), running.Close())
}

func welcome(running *node.Node, config node.Config) {
	server := ""
	if running.URL() != client.DefaultServer {
		server = " --server " + running.URL()
	}
	fmt.Printf("Tenantry is ready at %s\n\n%s\nTry next, in another terminal:\n\n  tenantry login create ann@example.com%s\n  tenantry workspace create Acme\n\n",
		running.URL(), table(
			row{"  Node", running.ID()},
			row{"  Cluster address", running.ClusterAddress()},
			row{"  Data", config.DataDir},
			row{"  System token", filepath.Join(config.DataDir, node.SystemTokenFile)},
		), server)
}
