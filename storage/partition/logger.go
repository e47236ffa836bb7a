package partition

import (
	"context"
	"io"
	"log/slog"

	"github.com/hashicorp/go-hclog"
)

// newRaftLogger passes Raft's log on at debug level: it reports elections and unreachable peers,
// which are part of normal life, as warnings and errors.
func newRaftLogger(logger *slog.Logger) hclog.Logger {
	if !logger.Enabled(context.Background(), slog.LevelDebug) {
		return hclog.NewNullLogger()
	}
	intercept := hclog.NewInterceptLogger(&hclog.LoggerOptions{Output: io.Discard, Level: hclog.Off})
	intercept.RegisterSink(raftSink{logger})
	return intercept
}

type raftSink struct{ logger *slog.Logger }

func (s raftSink) Accept(_ string, level hclog.Level, message string, args ...any) {
	if level >= hclog.Info {
		s.logger.Debug("raft: "+message, args...)
	}
}
