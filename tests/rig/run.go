package rig

import (
	"flag"
	"os"
	"runtime"
	"runtime/debug"
	"strconv"
	"testing"

	"github.com/tenantry/tenantry/storage"
)

const (
	// Linux has a file system in memory here. Containers often give it too little room.
	memoryFolder = "/dev/shm"
	roomNeeded   = 4 << 30

	garbagePercent = 400
)

// RunOverlapped is the TestMain of a package that starts nodes inside its process. Such tests often wait, so several
// run for each core. Unless [IsLong], it also spends memory to save processor time.
func RunOverlapped(m *testing.M) {
	Overlap(Size(3, 2))
	flag.Parse()
	if isBenchmark := flag.Lookup("test.bench").Value.String() != ""; !IsLong() && !isBenchmark {
		debug.SetGCPercent(garbagePercent)
		remove := keepTemporaryFilesInMemory()
		defer remove()
	}
	m.Run()
}

// Overlap has so many tests run for each core unless -parallel says otherwise. It comes before the flags are parsed.
func Overlap(perCore int) {
	if err := flag.Set("test.parallel", strconv.Itoa(perCore*runtime.GOMAXPROCS(0))); err != nil {
		panic(err)
	}
}

// keepTemporaryFilesInMemory makes syncs cheap where it can. Only a loss of power would show the difference.
func keepTemporaryFilesInMemory() (remove func()) {
	free, _, err := storage.DiskSpace(memoryFolder)
	if err != nil || free < roomNeeded || os.Getenv("GOTMPDIR") != "" {
		return func() {}
	}
	folder, err := os.MkdirTemp(memoryFolder, "tenantry-test")
	if err != nil {
		return func() {}
	}
	if err := os.Setenv("TMPDIR", folder); err != nil {
		panic(err)
	}
	return func() { _ = os.RemoveAll(folder) }
}
