// Package floods_test measures what one tenant's flood does to another tenant.
package floods_test

import (
	"context"
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

const (
	floodTime = 10 * time.Second
	// Of resident memory. A limit on address space would count buffers that Badger reserves and never touches.
	memoryCap = 1 << 30
)

func TestMain(m *testing.M) {
	flag.Parse()
	if flag.Lookup("test.bench").Value.String() == "" { // Only the benchmark needs the binary.
		m.Run()
		return
	}
	rig.WithBinary(m)
}

// scene is a node with a tenant who floods it, and one who only wants to work.
type scene struct {
	rig.Callers
	b         *testing.B
	process   *rig.Process
	ann       *rig.User
	workspace uint64
}

func newScene(b *testing.B) *scene {
	// Nothing listens at the mail server's address.
	process := rig.NewProcess(b, "--trusted-proxies", "127.0.0.0/8", "--smtp-url", "smtp://"+rig.Reserve(b).API).Start()
	s := &scene{Callers: process.Connect(), b: b, process: process}
	s.ann = s.User("ann")
	s.workspace = s.ann.Workspace("Flooded")
	return s
}

// bystand makes another tenant's calls until the context ends, and returns how long their writes took. None may fail.
func (s *scene) bystand(ctx context.Context, bob *rig.User, workspace uint64) (waits []time.Duration, memory int) {
	web := newCaller(s.process, bob.Bearer, "192.0.2.1")
	defer web.CloseIdleConnections()
	call := func(method, body string) {
		if outcome := web.post(context.WithoutCancel(ctx), request{method: method, body: body}); outcome != succeeded {
			s.b.Errorf("the other tenant's %s has ended with %s", method, outcome)
		}
	}
	var occasional sync.WaitGroup
	defer occasional.Wait()
	occasional.Go(func() {
		for i, pace := 0, time.Tick(time.Second); ctx.Err() == nil; i++ {
			call("RegistryService/SignIn", fmt.Sprintf(`{"login": "bob", "password": %q}`, rig.Password))
			call("WorkspaceService/CreateWorkspace", fmt.Sprintf(`{"name": "%d", "wait": true}`, i))
			call("AccessService/CreateInvite",
				fmt.Sprintf(`{"workspaceId": %d, "login": "%d@example.com", "role": "ROLE_READ"}`, workspace, i))
			call("ItemService/ListItems", fmt.Sprintf(`{"workspaceId": %d}`, workspace))
			<-pace
		}
	})
	item := fmt.Sprintf(`{"workspaceId": %d, "name": "Item", "data": {"text": %q}}`,
		workspace, strings.Repeat("x", 5000))
	for pace := time.Tick(10 * time.Millisecond); ctx.Err() == nil; <-pace {
		begun := time.Now()
		call("ItemService/CreateItem", item)
		waits, memory = append(waits, time.Since(begun)), max(memory, s.process.AnonymousMemory())
	}
	slices.Sort(waits)
	return waits, memory
}

// BenchmarkFloods runs each kind of flood once. Its first row is a node that is busy with fair load.
func BenchmarkFloods(b *testing.B) {
	var fair time.Duration
	for _, flood := range floods {
		b.Run(flood.name, func(b *testing.B) {
			s := newScene(b)
			rig.Call(s.System.CreateLogin(b.Context(), &v1.CreateLoginRequest{
				Login: "bob", Password: rig.Password, Wait: true,
			})).OK(b)
			bob := s.SignedIn("", "bob")
			workspace, next := bob.Workspace("Calm"), flood.prepare(s)
			ctx, cancel := context.WithTimeout(b.Context(), floodTime)
			defer cancel()
			outcomes := make(chan map[string]int)
			go func() { outcomes <- s.flood(ctx, flood.callers, next) }()
			waits, memory := s.bystand(ctx, bob, workspace)
			b.Log(<-outcomes)
			if memory > memoryCap {
				b.Errorf("the node has taken %d MiB", memory>>20)
			}
			p99 := waits[len(waits)*99/100]
			if flood.name == floods[0].name {
				fair = p99
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(waits[len(waits)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(p99.Seconds()*1000, "p99-ms")
			b.ReportMetric(float64(memory>>20), "MiB")
			if fair > 0 {
				b.ReportMetric(float64(p99)/float64(fair), "times-fair")
			}
		})
	}
}

// flood has callers make one call after another, and counts the outcomes. They connect within its first second.
func (s *scene) flood(ctx context.Context, callers int, next requests) map[string]int {
	web := newCaller(s.process, s.ann.Bearer, "192.0.2.66")
	web.Transport.(*http.Transport).MaxIdleConnsPerHost = callers
	defer web.CloseIdleConnections()
	var mutex sync.Mutex
	outcomes := map[string]int{}
	rig.Together(callers, func(caller int) error {
		time.Sleep(time.Second * time.Duration(caller) / time.Duration(callers))
		for serial := caller; ctx.Err() == nil; serial += callers {
			outcome := web.post(ctx, next(serial))
			mutex.Lock()
			outcomes[outcome]++
			mutex.Unlock()
		}
		return nil
	})
	return outcomes
}
