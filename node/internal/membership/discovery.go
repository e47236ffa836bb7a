package membership

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// A node that is told to join one other waits this long for it to start.
const joinPatience = 10 * time.Second

// Discovery is how a node with an empty data directory finds out whether to join a cluster or to found one.
type Discovery struct {
	// Self has no cluster id yet.
	Self partition.Credentials
	// Seeds are the cluster addresses to join, sorted. One may be the node's own.
	Seeds []string
	// Listener is the node's Raft port, or nil if nobody can know that. It is closed at the end.
	Listener net.Listener
	// Silence is how long a node listens for a member before it founds a cluster.
	Silence time.Duration
	Logger  *slog.Logger

	// member is the greeting of a node that has a cluster, and has called.
	member atomic.Pointer[record.Greeting]
	// firstSeed is the node that has answered at the first address. IsAmbiguous says that several have.
	firstSeed   string
	isAmbiguous bool
}

// Run returns the report of a member of the cluster to join, or nil if this node is to found one.
func (d *Discovery) Run(ctx context.Context) (*record.Report, error) {
	if d.Listener != nil {
		var answering sync.WaitGroup
		answering.Go(func() { d.answerAll(&answering) })
		defer answering.Wait()
		defer func() { _ = d.Listener.Close() }()
	}
	begun, answered, noted := time.Now(), time.Now(), time.Now()
	for {
		found := d.ask()
		switch member := d.member.Load(); {
		case found.report != nil || found.refusal != nil:
			return found.report, found.refusal
		case member != nil && len(d.Seeds) == 0:
			return nil,
				fmt.Errorf("node %s has called, so a cluster with this key exists, and this data directory is empty: "+
					"join that cluster, and then remove the node that was here before", member.From)
		case member == nil && found.isFounder && !d.isAmbiguous && (d.Listener == nil || time.Since(begun) > d.Silence):
			return nil, nil
		case d.isAmbiguous:
			return nil, fmt.Errorf("%s leads to this node and to another: name each node by an address of its own",
				d.Seeds[0])
		case found.trouble == nil:
			answered = time.Now()
		case len(d.Seeds) == 1 && time.Since(answered) > joinPatience:
			return nil, found.trouble
		case len(d.Seeds) > 1 && time.Since(noted) > joinPatience:
			noted = time.Now()
			d.Logger.Warn("waiting for a member to answer, or for all nodes to say that they are empty", "error",
				found.trouble)
		}
		select {
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		case <-time.After(joinPatience / 100):
		}
	}
}

// answers is what one round of asking has shown.
type answers struct {
	report *record.Report
	// isFounder says that all seeds are empty and have the same list, whose first is this node. So only one can found.
	isFounder bool
	// refusal is final, and trouble may pass.
	refusal, trouble error
}

func (d *Discovery) ask() answers {
	addresses := d.Seeds
	if address := d.member.Load().GetCaller().GetAddress(); address != "" && len(addresses) > 0 {
		addresses = append(slices.Clone(addresses), address)
	}
	reports, errs := Introduce(d.Self, addresses)
	found := answers{isFounder: len(d.Seeds) == 0 || reports[0].GetNode() == string(d.Self.Node)}
	if len(reports) > 0 && reports[0] != nil {
		if before := d.firstSeed; before != "" && before != reports[0].Node &&
			(before == string(d.Self.Node) || found.isFounder) {
			d.isAmbiguous = true
		}
		d.firstSeed = reports[0].Node
	}
	for i, report := range reports {
		switch {
		case report.GetView() != nil:
			return answers{report: report}
		case IsRefusal(errs[i]):
			found.refusal = ExplainJoin(addresses[i], errs[i])
		case errs[i] != nil:
			found.isFounder, found.trouble = false, ExplainJoin(addresses[i], errs[i])
		case len(d.Seeds) > 1 && !slices.Equal(report.Seeds, d.Seeds):
			found.isFounder = false
			found.trouble = fmt.Errorf("%s is empty too, and was told to join %q: give every node the same list",
				addresses[i], strings.Join(report.Seeds, ","))
		}
	}
	return found
}

// IsRefusal reports whether a node has answered that it will not talk to this one.
func IsRefusal(err error) bool {
	return errors.Is(err, partition.ErrWrongKey) || errors.Is(err, partition.ErrTurnedAway)
}

// ExplainJoin says what to do about a failure to ask the node at an address.
func ExplainJoin(address string, err error) error {
	switch {
	case errors.Is(err, partition.ErrWrongKey):
		err = fmt.Errorf("%w: join with a copy of its cluster.key and an empty data directory", err)
	case !IsRefusal(err):
		err = fmt.Errorf("no node answers there (%w): name the cluster address of a running node, not that of its API",
			err)
	}
	return fmt.Errorf("cannot join %s: %w", address, err)
}

func (d *Discovery) answerAll(answering *sync.WaitGroup) {
	listener := tls.NewListener(netutil.LimitListener(d.Listener, partition.MaxHandshakes()), d.Self.TLS)
	for {
		connection, err := listener.Accept()
		if err != nil {
			return
		}
		answering.Go(func() {
			d.answer(connection)
			_ = connection.Close()
		})
	}
}

// answer tells another empty node that this one is empty too. A member learns nothing, and only shows that it exists.
func (d *Discovery) answer(connection net.Conn) {
	greeting := new(record.Greeting)
	if connection.SetDeadline(time.Now().Add(reportTimeout)) != nil ||
		partition.ReadFrame(connection, greeting) != nil {
		return
	}
	if greeting.ClusterId != "" {
		if greeting.Caller != nil || d.member.Load() == nil {
			d.member.Store(greeting)
		}
		return
	}
	if d.member.Load() != nil { // Then no other node must found a cluster either.
		return
	}
	if welcome := (&record.Welcome{
		Objection: d.Self.ObjectionTo(greeting),
	}); partition.WriteFrame(connection, welcome) == nil && welcome.Objection == "" &&
		partition.ReadFrame(connection, new(record.Report)) == nil {
		// The caller asks again.
		_ = partition.WriteFrame(connection, &record.Report{Node: string(d.Self.Node), Seeds: d.Seeds})
	}
}
