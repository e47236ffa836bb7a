package access_test

import (
	"context"
	"errors"
	mathrand "math/rand/v2"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors"
	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/model"
	"github.com/tenantry/tenantry/tests/rig"
)

// realNode is a model.Cluster.
type realNode struct {
	*rig.Node
	ctx context.Context
}

func (n realNode) Invoke(token, method, request string) (proto.Message, error) {
	return rig.Invoke(n.ctx, n.Anonymous.As(token), method, request)
}

func (n realNode) Now() time.Time           { return n.Clock.Now() }
func (n realNode) Advance(by time.Duration) { n.Clock.Advance(by) }
func (n realNode) Restart()                 { n.Crash().Start() }

func (n realNode) Problems() ([]*v1.Problem, error) {
	found, err := n.System.Verify(n.ctx, &v1.VerifyRequest{})
	return found.GetProblems(), err
}

// unreliably holds deliveries up, and has some made twice by losing their confirmation.
func unreliably(seed uint64) func(actors.Deliver) actors.Deliver {
	var mutex sync.Mutex
	random := mathrand.New(mathrand.NewPCG(seed, 0))
	return func(deliver actors.Deliver) actors.Deliver {
		return func(ctx context.Context, to rules.WorkspaceID, delivery *record.Delivery) (*record.InboxMark, error) {
			mutex.Lock()
			fate := random.IntN(10)
			mutex.Unlock()
			if fate < 2 {
				return nil, errors.New("held up")
			}
			mark, err := deliver(ctx, to, delivery)
			if fate < 4 {
				return nil, errors.New("the confirmation is lost")
			}
			return mark, err
		}
	}
}

// The long walks run in the simulation, as tests of actors/workspace.
func TestRandomOperationsAgreeWithAModel(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	n := rig.Prepare(t)
	n.Config.Partitions, n.Tuning.WrapDelivery = 3, unreliably(1)
	model.Walk(t, realNode{n.Start(), t.Context()}, 1, rig.Size(200, 600))
}
