package rig

import (
	"bytes"
	"io"
	"net/http"
	"runtime"
	"runtime/pprof"
	"strings"
	"testing"

	"github.com/google/pprof/profile"
)

// Heap is the bytes that a process holds on to, without its garbage. They are estimated from samples.
type Heap struct {
	// Badger's are in memtables, the cache of blocks, and the tables that it is building. They come and go by tens of
	// mebibytes, whatever is written.
	Badger int
	Rest   int
}

// FineHeapSamples is a variable with which a process's [Heap] is right to about half a mebibyte.
const FineHeapSamples = "GODEBUG=memprofilerate=16384"

// Heap has the process collect its garbage, and returns what is left.
func (p *Process) Heap() Heap {
	p.t.Helper()
	address := p.URL() + "/debug/pprof/heap?gc=1"
	request := Call(http.NewRequestWithContext(p.t.Context(), http.MethodGet, address, nil)).OK(p.t)
	request.Header.Set("Authorization", "Bearer "+p.SystemToken())
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	Check(p.t, err)
	defer func() { _ = response.Body.Close() }()
	return heapIn(p.t, response.Body)
}

// OwnHeap is like [Process.Heap], for the test's process.
func OwnHeap(t testing.TB) Heap {
	runtime.GC()
	runtime.GC() // The first leaves what pools have held.
	var encoded bytes.Buffer
	Check(t, pprof.WriteHeapProfile(&encoded))
	return heapIn(t, &encoded)
}

func heapIn(t testing.TB, encoded io.Reader) (heap Heap) {
	found := Call(profile.Parse(encoded)).OK(t)
	inUse := Call(found.SampleIndexByName("inuse_space")).OK(t)
	for _, sample := range found.Sample {
		if isBadgers(sample) {
			heap.Badger += int(sample.Value[inUse])
		} else {
			heap.Rest += int(sample.Value[inUse])
		}
	}
	return heap
}

// isBadgers goes by the function that has allocated. A key or value that Badger has copied is its reader's.
func isBadgers(sample *profile.Sample) bool {
	if len(sample.Location) == 0 || len(sample.Location[0].Line) == 0 {
		return false
	}
	name := sample.Location[0].Line[0].Function.Name
	return strings.HasPrefix(name, "github.com/dgraph-io/") && !strings.HasSuffix(name, ".SafeCopy")
}
