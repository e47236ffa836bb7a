package metrics

import (
	"cmp"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
)

// The log has one line of each sort for a command in this time, since any tenant may be able to make it fail.
const logPause = time.Second

// Commands is the rules.Monitor of a node. It counts, and writes the log.
type Commands struct {
	logger   *slog.Logger
	runs     *prometheus.CounterVec
	time     *prometheus.HistogramVec
	failures *prometheus.CounterVec

	mutex  sync.Mutex
	logged map[logTopic]*loggedLine
}

type logTopic struct{ line, app, command string }

type loggedLine struct {
	at      time.Time
	skipped int
}

// Commands returns the monitor of an application's commands and tasks.
func (m *Metrics) Commands(logger *slog.Logger) *Commands {
	c := &Commands{
		logger: logger, logged: map[logTopic]*loggedLine{},
		runs: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "tenantry_command_runs_total",
			Help: "Runs of commands and attempts at tasks, by the reason of their refusal, or OK.",
		}, []string{"app", "command", "origin", "reason"}),
		time: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "tenantry_command_duration_seconds", Help: "How long those take.",
			Buckets: prometheus.ExponentialBuckets(0.0001, 4, 12),
		}, []string{"app", "command", "origin"}),
		failures: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "tenantry_command_failures_total",
			Help: "Sent commands, timers, reactions and tasks that have failed for good.",
		}, []string{"app", "command", "origin"}),
	}
	m.registry.MustRegister(c.runs, c.time, c.failures)
	return c
}

// WatchTasks adds the gauge of the tasks that this node runs.
func (m *Metrics) WatchTasks(running func() int) {
	m.registry.MustRegister(prometheus.NewGaugeFunc(prometheus.GaugeOpts{
		Name: "tenantry_tasks_running", Help: "Functions of tasks that have not returned.",
	}, func() float64 { return float64(running()) }))
}

func nameOf(origin v1.CommandOrigin) string {
	return strings.ToLower(strings.TrimPrefix(origin.String(), "COMMAND_ORIGIN_"))
}

// Ran implements [rules.Monitor].
func (c *Commands) Ran(run rules.CommandRun) {
	outcome, origin := "OK", nameOf(run.Origin)
	if run.Err != nil {
		outcome = cmp.Or(string(reason.Of(run.Err)), "ERROR")
	}
	c.runs.WithLabelValues(run.App, run.Name, origin, outcome).Inc()
	c.time.WithLabelValues(run.App, run.Name, origin).Observe(run.Took.Seconds())
	if run.Defect != "" {
		c.Warn("a command cannot run", run.App, run.Name,
			slog.Uint64("workspace", uint64(run.Workspace)), slog.String("cause", run.Defect))
	}
}

// Failed implements [rules.Monitor].
func (c *Commands) Failed(app string, in rules.WorkspaceID, failure *v1.Failure) {
	origin := nameOf(failure.Origin)
	c.failures.WithLabelValues(app, failure.Command, origin).Inc()
	c.Warn("a command or task has failed", app, failure.Command, slog.Uint64("workspace", uint64(in)),
		slog.String("origin", origin), slog.String("reason", failure.Reason), slog.String("cause", failure.Message))
}

// Warn logs a line about a command or a task, unless it has just done so.
func (c *Commands) Warn(line, app, command string, details ...slog.Attr) {
	topic := logTopic{line, app, command}
	c.mutex.Lock()
	last := cmp.Or(c.logged[topic], new(loggedLine))
	if time.Since(last.at) < logPause {
		last.skipped++
		c.mutex.Unlock()
		return
	}
	c.logged[topic] = &loggedLine{at: time.Now()}
	c.mutex.Unlock()
	details = append([]slog.Attr{slog.String("app", topic.app), slog.String("command", topic.command)}, details...)
	if last.skipped > 0 {
		details = append(details, slog.Int("not_logged_before", last.skipped))
	}
	c.logger.Warn(topic.line, slog.GroupAttrs("", details...))
}
