package rules

import (
	"math"
	"time"
)

// Decoding or encoding a byte of a record, with all that a rule then does with it, takes no longer than this.
const timePerByte = 200 * time.Nanosecond

// Meter adds up the work of a decision, whether that is kept or refused. A nil one counts nothing.
type Meter struct{ longest time.Duration }

func (m *Meter) addRecord(bytes int) { m.AddTime(time.Duration(recordWork+bytes) * timePerByte) }

// AddTime counts work that has been timed.
func (m *Meter) AddTime(took time.Duration) {
	if m != nil {
		m.longest += took
	}
}

// AddUnmeasured counts work that only the clock can tell, such as checking data against a schema.
func (m *Meter) AddUnmeasured() { m.AddTime(math.MaxInt32) }

// LongestTime returns how long the work can have taken.
func (m *Meter) LongestTime() time.Duration { return m.longest }
