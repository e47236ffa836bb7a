package membership

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage/partition"
)

// Introduce asks whichever nodes are at some cluster addresses what they know, all at once.
// For each address, either the report or the error is nil.
func Introduce(self partition.Credentials, addresses []string) ([]*record.Report, []error) {
	reports, errs := make([]*record.Report, len(addresses)), make([]error, len(addresses))
	var asking sync.WaitGroup
	for i, address := range addresses {
		asking.Go(func() { reports[i], errs[i] = introduce(self, address) })
	}
	asking.Wait()
	return reports, errs
}

func introduce(self partition.Credentials, address string) (*record.Report, error) {
	target, err := NextPort(address)
	if err != nil {
		return nil, err
	}
	connection, err := self.Dial(target, &record.Greeting{Service: record.Greeting_SERVICE_REPORTS})
	if err != nil {
		return nil, err
	}
	defer func() { _ = connection.Close() }()
	report := new(record.Report)
	if err := partition.Exchange(connection, &record.Report{}, report, reportTimeout); err != nil {
		return nil, fmt.Errorf("it has hung up: %w", err)
	}
	return report, nil
}

// askSeeds asks the addresses that this node was told to join where the nodes are that it cannot reach.
func (m *Membership) askSeeds() {
	for {
		select {
		case <-m.stop:
			return
		case <-time.After(2 * tick):
		}
		if len(m.ownReport().Unreachable) == 0 {
			continue
		}
		answers, _ := Introduce(m.config.Credentials, m.config.Seeds)
		for _, answer := range slices.DeleteFunc(answers,
			func(answer *record.Report) bool { return answer.GetView() == nil }) {
			m.learn(partition.NodeID(answer.Node), answer.View)
		}
	}
}
