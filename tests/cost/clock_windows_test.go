package cost_test

import "time"

var started = time.Now()

// processorTime has the clock stand in for it.
func processorTime() time.Duration { return time.Since(started) }
