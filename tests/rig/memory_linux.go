package rig

import (
	"fmt"
	"os"
	"strings"
)

// AnonymousMemory returns the bytes of the process that are resident and are not file cache.
func (p *Process) AnonymousMemory() int {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID())) // A process that has gone has none.
	_, rest, _ := strings.Cut(string(status), "RssAnon:")
	var kibibytes int
	_, _ = fmt.Sscan(rest, &kibibytes)
	return kibibytes << 10
}
