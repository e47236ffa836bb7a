package main

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	mathrand "math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// workbench is a temporary directory and the processes that run in it.
type workbench struct {
	ctx       context.Context
	directory string
	processes []*process
	charted   []chartRow
}

func newWorkbench(ctx context.Context) *workbench {
	b := &workbench{ctx: ctx, directory: must(os.MkdirTemp("", "tenantry-bench-"))}
	check(os.Chmod(b.directory, 0o755)) // PostgreSQL may run as another user.
	return b
}

func (b *workbench) path(name string) string { return filepath.Join(b.directory, name) }

// keptPath is for what later runs may use again, if -fills is given.
func (b *workbench) keptPath(name string) string {
	directory := must(filepath.Abs(cmp.Or(*fills, b.directory)))
	check(os.MkdirAll(directory, 0o755))
	return filepath.Join(directory, name)
}

func (b *workbench) close() {
	for _, p := range slices.Backward(b.processes) {
		p.stop(syscall.SIGINT)
	}
	_ = os.RemoveAll(b.directory)
}

type process struct{ *exec.Cmd }

func (b *workbench) start(command *exec.Cmd) *process {
	command.Stderr = os.Stderr
	check(command.Start())
	b.processes = append(b.processes, &process{command})
	return b.processes[len(b.processes)-1]
}

func (p *process) stop(signal syscall.Signal) {
	if p.ProcessState == nil {
		_, _, _ = p.Process.Signal(signal), p.Process.Signal(syscall.SIGCONT), p.Wait() // It may be frozen.
	}
}

// memory returns the mebibytes that are resident and are not file cache.
func (p *process) memory() (mebibytes float64, err error) {
	status, unread := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.Process.Pid))
	_, rest, _ := strings.Cut(string(status), "RssAnon:")
	_, err = fmt.Sscan(rest, &mebibytes)
	return mebibytes / 1024, cmp.Or(unread, err)
}

// busy returns the processor time that the process and its living children have used.
func (p *process) busy() time.Duration { return busyWithChildren(strconv.Itoa(p.Process.Pid)) }

func busyWithChildren(pid string) time.Duration {
	const userTicks, systemTicks, tick = 11, 12, 10 * time.Millisecond // Counted from the field after the name.
	stat, err := os.ReadFile("/proc/" + pid + "/stat")
	if err != nil { // A child has ended.
		return 0
	}
	fields := strings.Fields(string(stat[bytes.LastIndexByte(stat, ')')+1:]))
	busy := time.Duration(must(strconv.Atoi(fields[userTicks]))+must(strconv.Atoi(fields[systemTicks]))) * tick
	children, _ := os.ReadFile("/proc/" + pid + "/task/" + pid + "/children")
	for _, child := range strings.Fields(string(children)) {
		busy += busyWithChildren(child)
	}
	return busy
}

func busyOf(processes []*process) (busy time.Duration) {
	for _, p := range processes {
		busy += p.busy()
	}
	return busy
}

// ownBusy returns the processor time that the benchmark itself has used.
func ownBusy() time.Duration {
	var usage syscall.Rusage
	check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// written returns the bytes that the process has sent to the disk, less those of files that it deleted before that.
func (p *process) written() int64 {
	counts := string(must(os.ReadFile(fmt.Sprintf("/proc/%d/io", p.Process.Pid))))
	var dirtied, cancelled int64
	_, rest, _ := strings.Cut(counts, "\nwrite_bytes:")
	must(fmt.Sscanf(rest, "%d\ncancelled_write_bytes: %d", &dirtied, &cancelled))
	return dirtied - cancelled
}

// freeAddress returns one whose next port is free too.
func freeAddress() string {
	for {
		port := 10_000 + mathrand.N(20_000)
		if !slices.ContainsFunc([]int{port, port + 1}, func(port int) bool {
			listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.1:", port))
			return err != nil || listener.Close() != nil
		}) {
			return fmt.Sprint("127.0.0.1:", port)
		}
	}
}

func (b *workbench) await(what string, holds func() bool) {
	for deadline := time.Now().Add(2 * time.Minute); !holds(); time.Sleep(5 * time.Millisecond) {
		check(b.ctx.Err())
		if time.Now().After(deadline) {
			check(errors.New("gave up waiting until " + what))
		}
	}
}

func (b *workbench) awaitReady(address string) {
	b.await(address+" is ready", func() bool {
		response, err := http.Get("http://" + address + "/readyz")
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
	})
}

// diskUsed returns the mebibytes that a directory's files really take.
func diskUsed(directory string) (mebibytes float64) {
	entries, _ := os.ReadDir(directory)
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil { // Files come and go.
			mebibytes += float64(info.Sys().(*syscall.Stat_t).Blocks) / 2048
		}
	}
	return mebibytes
}
