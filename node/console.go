package node

import (
	"context"
	"sync"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/metrics"
)

// reportToConsoles keeps what the console of any node shows of this one. The context ends when the instance closes.
func (in *instance) reportToConsoles(measured *metrics.Metrics) context.Context {
	in.network.Offer(record.Greeting_SERVICE_TICKET, in.service.ServeTicket)
	in.network.Offer(record.Greeting_SERVICE_TRAFFIC, measured.TrafficService(in.troubles))
	ctx, cancel := context.WithCancel(context.Background())
	var sampling sync.WaitGroup
	sampling.Go(func() { measured.Sample(ctx, func() time.Duration { return in.host.Stats().OldestMessage }) })
	in.undo = append(in.undo, func() error {
		cancel()
		sampling.Wait()
		return nil
	})
	return ctx
}

// troubles each go on from "Node X".
func (in *instance) troubles() (all []string) {
	if in.node.data.IsFull() {
		all = append(all, "refuses writes, because its disk is nearly full")
	}
	if in.mailer.IsBlocked() {
		all = append(all, "cannot get mail through to the mail server. Its log says why")
	}
	return all
}
