package console

import (
	"fmt"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node/internal/service"
	"github.com/tenantry/tenantry/node/internal/web/page"
)

// verification is the last run of Verify that this node's console has started. It may take longer than a request.
type verification struct {
	mutex sync.Mutex
	last  verifyPage
}

type verifyPage struct {
	StartedAt *timestamppb.Timestamp
	IsRunning bool
	Took      time.Duration
	Result    *v1.VerifyResponse
	Failure   string
}

// SkippedByNode returns the partitions whose replicas each node has not had compared.
func (p verifyPage) SkippedByNode() map[string][]string {
	partitions := map[string][]string{}
	for _, replica := range p.Result.Skipped {
		name := fmt.Sprint(replica.Partition)
		if replica.Partition == 0 {
			name = "the roster"
		}
		partitions[replica.Node] = append(partitions[replica.Node], name)
	}
	return partitions
}

func (r *request) verification() (verifyPage, error) {
	v := &r.console.verification
	v.mutex.Lock()
	defer v.mutex.Unlock()
	return v.last, nil
}

func (r *request) startVerification() {
	v := &r.console.verification
	v.mutex.Lock()
	defer v.mutex.Unlock()
	if !v.last.IsRunning {
		v.last = verifyPage{StartedAt: timestamppb.Now(), IsRunning: true}
		go r.verify()
	}
	page.Redirect(r.out, "verify")
}

func (c *console) verify() {
	result, err := service.Invoke[*v1.VerifyResponse](c.lifetime, c.service, c.service.SystemToken(),
		&v1.VerifyRequest{})
	v := &c.verification
	v.mutex.Lock()
	defer v.mutex.Unlock()
	v.last.IsRunning, v.last.Result, v.last.Took = false, result, time.Since(v.last.StartedAt.AsTime()).
		Round(time.Millisecond)
	if err != nil && c.lifetime.Err() == nil {
		v.last.Failure = c.refusalOf(err).Message
	}
}
