package main

import (
	"context"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"os/exec"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// exports has the command take a workspace with a million items out and put it back, while another tenant works.
func exports(b *workbench) {
	const batch = 100
	n := b.startNode(b.thisBuild(), nil)
	command := buildAt(b.path("command"), `go build -C .. -o "$1" ./cmd/tenantry`)
	ownersToken, other := n.login("owner"), n.system.As(n.login("other"))
	large, small := must(createWorkspace(b.ctx, n.system.As(ownersToken))), must(createWorkspace(b.ctx, other))
	b.each(0, scaled(1_000_000)/batch, 4, func(ctx context.Context, _ int) error {
		request := &v1.ChangeItemsRequest{WorkspaceId: large}
		for range batch {
			request.Changes = append(request.Changes, &v1.ItemChange{Change: &v1.ItemChange_Create{Create: newItem(0)}})
		}
		return errorOf(n.system.ChangeItems(ctx, request))
	})
	b.awaitQuiet(n)
	work := func(ctx context.Context, _ int) error {
		if mathrand.N(4) == 0 {
			return errorOf(other.CreateItem(ctx, newItem(small)))
		}
		return errorOf(other.GetWorkspace(ctx, &v1.GetWorkspaceRequest{WorkspaceId: small}))
	}
	fmt.Println("\n| | Time | The other tenant's p99 | The command's memory | The node's live heap, by quarters " +
		"| The node's memory |\n|---|---|---|---|---|---|")
	beside := func(name string, job *exec.Cmd) {
		n.restart(syscall.SIGTERM) // So that it holds no memory from before.
		b.during(time.Second, 2, work)
		nodesPeak, begun, running := watchMemory(n), time.Now(), b.start(job)
		var hasEnded atomic.Bool
		var watching errgroup.Group
		var jobsPeak float64
		var heaps []float64
		watching.Go(func() error {
			defer hasEnded.Store(true)
			return running.Wait()
		})
		watching.Go(func() error {
			for turn := 0; !hasEnded.Load(); turn++ {
				now, _ := running.memory() // It has none once it has ended.
				jobsPeak = max(jobsPeak, now)
				if turn%25 == 0 {
					heaps = append(heaps, n.liveHeap())
				}
				time.Sleep(200 * time.Millisecond)
			}
			return nil
		})
		calls := b.drive(2, func() bool { return !hasEnded.Load() }, work)
		check(watching.Wait())
		fmt.Printf("| %s | %.0f s | %s | %.0f MiB | %s MiB | %.0f MiB |\n", name, time.Since(begun).Seconds(),
			milliseconds(calls.p99), jobsPeak, mostByQuarters(heaps), nodesPeak())
	}
	calling := func(token string, arguments ...string) *exec.Cmd {
		job := exec.Command(string(command), arguments...)
		job.Env = []string{"HOME=" + b.directory, "TENANTRY_SERVER=http://" + n.api, "TENANTRY_TOKEN=" + token}
		return job
	}
	file := b.path("export.jsonl")
	beside("Nothing", exec.Command("sleep", fmt.Sprint(12*runTime.Seconds())))
	beside("Export", calling(ownersToken, "workspace", "export", fmt.Sprint(large), "--output", file))
	beside("Import",
		calling(must(n.system.Token(b.ctx)), "workspace", "import", file, "--root", "owner", "--name", "Copy"))
	fmt.Printf("\nThe file has %d MiB.\n", must(os.Stat(file)).Size()>>20)
}

func mostByQuarters(samples []float64) string {
	var most [4]float64
	for i, sample := range samples {
		quarter := len(most) * i / len(samples)
		most[quarter] = max(most[quarter], sample)
	}
	return strings.ReplaceAll(strings.Trim(fmt.Sprintf("%.0f", most), "[]"), " ", ", ")
}
