package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/pflag"

	"github.com/tenantry/tenantry/internal/cmdline"
	"github.com/tenantry/tenantry/node/internal/gcpacer"
	"github.com/tenantry/tenantry/node/internal/otlp"
	"github.com/tenantry/tenantry/node/tuning"
)

// Main is the whole main function of a program that is "tenantry serve" with commands of its own. It has the same
// flags, TENANTRY_… variables, welcome, signals and exit statuses, and does not return.
//
// The fields that are set in config are the flags' defaults. Its Logger is used unless a --log-… flag or variable is
// given. Each setUp runs at every start, once the node is ready and before the welcome; its error ends the program.
func Main(config Config, setUp ...func(context.Context, *Node) error) {
	program := filepath.Base(os.Args[0])
	flags := pflag.NewFlagSet(program, pflag.ContinueOnError)
	wantsHelp := flags.BoolP("help", "h", false, "help for "+program)
	serve := AddFlags(flags, config, setUp...)
	err := flags.Parse(os.Args[1:])
	switch {
	case err != nil:
		err = cmdline.UsageError(err.Error())
	case *wantsHelp:
		fmt.Printf("Run a Tenantry node\n\nUsage:\n  %s [flags]\n\nFlags:\n%s", program, flags.FlagUsages())
	case flags.NArg() > 0:
		err = cmdline.Usagef("unexpected argument %q: %s takes only flags", flags.Arg(0), program)
	default:
		err = serve(cmdline.UntilSignal())
	}
	cmdline.Exit(program, program, err)
}

func serveUntilDone(ctx context.Context, config Config, setUp []func(context.Context, *Node) error) error {
	if _, err := otlp.ReadSettings(tuning.From(ctx).Getenv); err != nil { // Start would only warn.
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	go gcpacer.Run(ctx)
	slow := time.AfterFunc(time.Minute, func() { note("Still looking for the cluster, or catching up with its data.") })
	running, err := Start(ctx, config)
	slow.Stop()
	if err != nil {
		return unlessStopped(ctx, err)
	}
	waiting := time.AfterFunc(3*time.Second,
		func() { note("Waiting for a majority of the cluster's nodes, and catching up with them.") })
	err = running.AwaitReady(ctx)
	waiting.Stop()
	if err == nil {
		for _, step := range setUp {
			if err := step(ctx, running); err != nil {
				return errors.Join(unlessStopped(ctx, err), running.Close())
			}
		}
		welcome(running, config)
	}
	select {
	case <-ctx.Done():
	case <-running.Failed():
	}
	if err == nil && errors.Is(running.Err(), ErrRemoved) {
		note("This node has been removed from its cluster, and stops. Its data directory can be deleted.")
		return running.Close()
	}
	return errors.Join(running.Err(), running.Close())
}

// unlessStopped drops the error of a start that has been asked to stop.
func unlessStopped(ctx context.Context, err error) error {
	select {
	case <-ctx.Done():
		return nil
	default:
		return err
	}
}

func note(text string) { fmt.Fprintln(os.Stderr, text) }

const welcomeText = `Tenantry is ready at %s

  Node             %s
  Cluster address  %s
  Data             %s
  System token     %s
%s%s
`

const firstStepsHint = `
Try next, in another terminal:

  tenantry login create ann@example.com%s
  tenantry workspace create Acme
`

const siteHint = `
Open in a browser:

  %s
`

const consoleHint = `
For a link to the console:

  tenantry console%s%s
`

func welcome(running *Node, config Config) {
	server := ""
	if running.URL() != "http://"+DefaultListen {
		server = " --server " + running.URL()
	}
	dataDir, hint := cmdline.Escape(config.DataDir, false), ""
	if !config.NoConsole && config.DataDir == DefaultDataDir {
		hint = fmt.Sprintf(consoleHint, server, "")
	} else if !config.NoConsole {
		hint = fmt.Sprintf(consoleHint, server,
			fmt.Sprintf(" --token-file %q", filepath.Join(config.DataDir, SystemTokenFile)))
	}
	next := fmt.Sprintf(firstStepsHint, server)
	if config.Site != nil {
		next = fmt.Sprintf(siteHint, cmp.Or(config.PublicURL, running.URL()))
	}
	fmt.Printf(welcomeText, running.URL(), running.ID(), running.ClusterAddress(), dataDir,
		filepath.Join(dataDir, SystemTokenFile), next, hint)
}
