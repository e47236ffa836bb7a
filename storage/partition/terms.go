package partition

import (
	"net"
	"runtime"
	"sync"
	"time"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/storage"
)

// A connection for terms is closed when it has not been used for this long.
const termsIdle = 5 * time.Second

// termAsker asks one node for the terms of its replicas. All partitions' questions that come together share a round
// trip.
type termAsker struct {
	network *Network
	node    NodeID
	wake    chan struct{}

	mutex     sync.Mutex
	questions []*record.ReplicaTerm
	answered  []func(term uint64)
	isRunning bool
}

// askTerm calls answered later, with a term that the replica has had since this call, or with 0.
func (n *Network) askTerm(id storage.PartitionID, replica ReplicaID, answered func(term uint64)) {
	a := n.termAskerFor(replica.Node())
	a.mutex.Lock()
	defer a.mutex.Unlock()
	a.questions = append(a.questions, &record.ReplicaTerm{Partition: uint32(id), Replica: string(replica)})
	a.answered = append(a.answered, answered)
	if !a.isRunning {
		a.isRunning = true
		go a.run()
	}
	select {
	case a.wake <- struct{}{}:
	default:
	}
}

func (n *Network) termAskerFor(node NodeID) *termAsker {
	n.mutex.Lock()
	defer n.mutex.Unlock()
	if n.termAskers[node] == nil {
		n.termAskers[node] = &termAsker{network: n, node: node, wake: make(chan struct{}, 1)}
	}
	return n.termAskers[node]
}

func (a *termAsker) run() {
	var connection net.Conn
	for idle := time.NewTimer(termsIdle); ; idle.Reset(termsIdle) {
		mayEnd := true
		select {
		case <-a.wake:
			mayEnd = false
		case <-idle.C:
		case <-a.network.closed:
		}
		runtime.Gosched() // On a busy node, that lets others join this round.
		questions, answered := a.take(mayEnd)
		if len(questions) > 0 {
			connection = a.ask(connection, questions, answered)
		} else if mayEnd {
			break
		}
	}
	if connection != nil {
		_ = connection.Close()
	}
}

func (a *termAsker) take(mayEnd bool) ([]*record.ReplicaTerm, []func(uint64)) {
	a.mutex.Lock()
	defer a.mutex.Unlock()
	questions, answered := a.questions, a.answered
	a.questions, a.answered, a.isRunning = nil, nil, len(questions) > 0 || !mayEnd
	return questions, answered
}

// ask takes and returns the connection, which is nil until there is one.
func (a *termAsker) ask(connection net.Conn, questions []*record.ReplicaTerm, answered []func(uint64)) net.Conn {
	if connection == nil {
		if fresh, err := a.network.Dial(a.node, &record.Greeting{Service: record.Greeting_SERVICE_TERMS}); err == nil {
			connection = a.network.track(fresh, nil, a.node)
		}
	}
	answer := new(record.Terms)
	if connection != nil && Exchange(connection, &record.Terms{Replicas: questions}, answer, networkTimeout) != nil {
		_ = connection.Close()
		connection, answer = nil, nil
	}
	for i, tell := range answered {
		if len(answer.GetReplicas()) == len(questions) {
			tell(answer.Replicas[i].Term)
		} else {
			tell(0)
		}
	}
	return connection
}

func (n *Network) answerTerms(connection net.Conn, _ *record.Greeting) {
	for {
		terms := new(record.Terms)
		if connection.SetDeadline(time.Now().Add(2*termsIdle)) != nil || ReadFrame(connection, terms) != nil {
			return
		}
		n.mutex.Lock()
		for i, asked := range terms.Replicas {
			terms.Replicas[i] = new(record.ReplicaTerm)
			if layer := n.layers[storage.PartitionID(asked.Partition)]; layer != nil &&
				string(layer.replica) == asked.Replica {
				terms.Replicas[i].Term = layer.term()
			}
		}
		n.mutex.Unlock()
		if WriteFrame(connection, terms) != nil {
			return
		}
	}
}

// currentTerm is 0 until Raft runs. Raft raises it before it votes in a term, or takes an entry of one.
func (g *Group) currentTerm() uint64 {
	if running := g.running.Load(); running != nil {
		return running.CurrentTerm()
	}
	return 0
}

// Witness returns the replica's present term, for a request that is on its way to the leader.
func (g *Group) Witness() *record.ReplicaTerm {
	return &record.ReplicaTerm{Replica: string(g.config.Replica), Term: g.currentTerm()}
}
