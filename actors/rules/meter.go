package rules

import (
	"math"
	"time"
)

// Decoding or encoding a byte of a record, with all that a rule then does with it, takes no longer than this.
const timePerByte = 200 * time.Nanosecond

// Meter adds up the work of a decision, whether that is kept or refused. A nil one counts nothing.
type Meter struct {
	estimated time.Duration
	// timed is kept apart, since a command's goroutines may still be reading records when its time is added.
	timed time.Duration
}

// LongestToDecode returns how long that can take for a record of some bytes.
func LongestToDecode(bytes int) time.Duration { return time.Duration(recordWork+bytes) * timePerByte }

func (m *Meter) addRecord(bytes int) { m.addEstimate(LongestToDecode(bytes)) }

// AddUnmeasured counts work that only the clock can tell, such as checking data against a schema.
func (m *Meter) AddUnmeasured() { m.addEstimate(math.MaxInt32) }

func (m *Meter) addEstimate(longest time.Duration) {
	if m != nil {
		m.estimated += longest
	}
}

// AddTime counts work that has been timed.
func (m *Meter) AddTime(took time.Duration) {
	if m != nil {
		m.timed += took
	}
}

// LongestTime returns how long the work can have taken.
func (m *Meter) LongestTime() time.Duration { return m.estimated + m.timed }
