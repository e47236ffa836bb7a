package rig

import (
	mathrand "math/rand/v2"
	"net"
	"strconv"
	"testing"
)

// Ports come in blocks from below the range that the kernel hands out, so that
// a node which is restarted finds its own still free.
const (
	firstPort  = 10_000
	blockSize  = 4
	blockCount = 5_000
)

// Addresses is where one node listens.
type Addresses struct{ API, Cluster string }

// Reserve returns addresses that no other test uses until this one ends. Listening on a block's first port claims it.
func Reserve(t testing.TB) Addresses {
	t.Helper()
	for range blockCount {
		base := firstPort + blockSize*mathrand.N(blockCount)
		claim, err := net.Listen("tcp", loopback(base))
		if err != nil {
			continue
		}
		t.Cleanup(func() { _ = claim.Close() })
		if isFree(base+1) && isFree(base+2) && isFree(base+3) {
			return Addresses{API: loopback(base + 1), Cluster: loopback(base + 2)}
		}
	}
	t.Fatal("no ports are free")
	return Addresses{}
}

func loopback(port int) string { return "127.0.0.1:" + strconv.Itoa(port) }

func isFree(port int) bool {
	probe, err := net.Listen("tcp", loopback(port))
	return err == nil && probe.Close() == nil
}
