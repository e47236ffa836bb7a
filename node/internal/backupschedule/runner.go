package backupschedule

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"sync/atomic"
	"time"

	"filippo.io/age"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tenantry/tenantry/internal/backupstore"
	"github.com/tenantry/tenantry/messages/tenantry/record"
	"github.com/tenantry/tenantry/node/internal/backup"
	"github.com/tenantry/tenantry/node/internal/membership"
	"github.com/tenantry/tenantry/storage/partition"
)

const (
	tick = 250 * time.Millisecond
	// A node keeps its turn while it is silent for less than this. A busy one may miss a report or two.
	longestSilence = 5 * time.Second
)

// Config is what a runner works with.
type Config struct {
	// Schedule is nil on a node that has none.
	Schedule  *Schedule
	ClusterID string
	Node      partition.NodeID
	Cluster   *membership.Membership
	Now       func() time.Time
	Logger    *slog.Logger
}

// Runner is one node's part in the schedule.
type Runner struct {
	config   Config
	report   atomic.Pointer[record.BackupReport] // Replaced, never changed.
	failures atomic.Uint64
	// healthyAt is when each node was last seen to be healthy.
	healthyAt map[partition.NodeID]time.Time
}

// New returns a runner that does nothing until it is run.
func New(config Config) *Runner {
	return &Runner{config: config, healthyAt: map[partition.NodeID]time.Time{}}
}

// Announce tells the others of this node's schedule. It comes just before [Runner.Run], since they may then leave a
// backup to this node.
func (r *Runner) Announce() {
	if schedule := r.config.Schedule; schedule != nil {
		r.report.Store(&record.BackupReport{
			Destination: reportable(schedule.Store.Locate("")), Interval: durationpb.New(schedule.Interval),
		})
	}
}

// reportable makes text short, and valid UTF-8. With any other, the node's reports could not be encoded.
func reportable(text string) string { return fmt.Sprintf("%.1000s", strings.ToValidUTF8(text, "?")) }

// Report returns what the other nodes are told, or nil unless a schedule is announced. It must not be changed.
func (r *Runner) Report() *record.BackupReport { return r.report.Load() }

// Failures counts the attempts that have failed on this node, and those that it has found cut off.
func (r *Runner) Failures() uint64 { return r.failures.Load() }

// Status returns how the schedule stands in the whole cluster.
func (r *Runner) Status() backup.Status { return backup.StatusIn(r.config.Cluster, r.config.Now()) }

func (r *Runner) update(change func(*record.BackupReport)) {
	report := proto.CloneOf(r.report.Load())
	change(report)
	r.report.Store(report)
}

// Run takes a backup whenever one is due and it is this node's turn, until the context ends.
func (r *Runner) Run(ctx context.Context, network *partition.Network) {
	if r.config.Schedule == nil {
		return
	}
	_ = r.look(ctx) // This is only for the status. An attempt looks again, and reports a failure.
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(tick):
		}
		status := r.Status()
		r.hear(status)
		// A node that is cut off must not take the others for dead. One that waits for its own copies needs none here.
		reachesLeaders := r.config.Cluster.Leaderless() == 0
		if reachesLeaders && whoseTurn(status, r.isPresent, r.config.Now()) == r.config.Node {
			r.takeTurn(ctx, network)
		}
	}
}

// hear notes who is there, and remembers the others' backups for when they are gone.
func (r *Runner) hear(status backup.Status) {
	for _, node := range status.Nodes {
		if r.config.Cluster.IsHealthy(node.Node) {
			r.healthyAt[node.Node] = time.Now()
		}
		if node.LastBackupAt != nil && node.Destination == r.Report().Destination {
			r.noteBackup(node.LastBackupAt.AsTime())
		}
	}
}

func (r *Runner) isPresent(node partition.NodeID) bool {
	return time.Since(r.healthyAt[node]) < longestSilence
}

func (r *Runner) noteBackup(takenAt time.Time) {
	known, now := r.Report().LastBackupAt.AsTime(), r.config.Now()
	if !backup.IsFromTheFuture(takenAt, now) && (takenAt.After(known) || backup.IsFromTheFuture(known, now)) {
		r.update(func(report *record.BackupReport) { report.LastBackupAt = timestamppb.New(takenAt) })
	}
}

// look finds the cluster's newest backup at the destination.
func (r *Runner) look(ctx context.Context) error {
	stored, err := r.config.Schedule.Store.List(ctx)
	for _, each := range stored {
		if each.Cluster == r.config.ClusterID {
			r.noteBackup(each.TakenAt)
		}
	}
	return err
}

func (r *Runner) takeTurn(ctx context.Context, network *partition.Network) {
	r.update(func(report *record.BackupReport) { report.Running = true })
	err := r.attempt(ctx, network)
	earlier := r.Status().FailuresOf(r.Report())
	hasFailed := err != nil && ctx.Err() == nil
	if hasFailed {
		r.failures.Add(1)
		r.config.Logger.Warn("the schedule of backups has a failure; it will be tried again", "error", err)
	}
	r.update(func(report *record.BackupReport) {
		report.Running, report.Failures, report.FailedAt, report.Error = false, 0, nil, ""
		if hasFailed {
			report.Failures, report.FailedAt = earlier+1, timestamppb.New(r.config.Now())
			report.Error = reportable(err.Error())
		}
	})
}

func (r *Runner) attempt(ctx context.Context, network *partition.Network) error {
	if err := r.look(ctx); err != nil {
		return err
	}
	if status := r.Status(); r.config.Now().Before(status.LastAt.Add(status.Interval)) {
		return nil // A node has taken it, and has gone before it could say so.
	}
	r.discardDrafts(ctx)
	fresh, err := r.take(ctx, network)
	if err != nil {
		return err
	}
	store := r.config.Schedule.Store
	stored, err := store.List(ctx)
	if err != nil {
		return err
	}
	needless, isStored := expired(stored, fresh, r.config.Schedule.Keep)
	if !isStored {
		return r.disown(ctx, fresh, stored)
	}
	r.noteBackup(fresh.TakenAt)
	r.config.Logger.Debug("a backup has been stored", "at", store.Locate(fresh.String()), "bytes", fresh.Bytes)
	return r.remove(ctx, needless)
}

// discardDrafts comes before a backup, since they may take the room that it needs.
func (r *Runner) discardDrafts(ctx context.Context) {
	discarded, err := r.config.Schedule.Store.DiscardDrafts(ctx, r.config.ClusterID)
	if discarded > 0 {
		r.failures.Add(1)
		r.config.Logger.Warn("an earlier backup was cut off, and what it had left has been removed")
	}
	if err != nil && ctx.Err() == nil {
		r.config.Logger.Warn("unfinished backups may be taking up room", "error", err)
	}
}

func (r *Runner) take(ctx context.Context, network *partition.Network) (fresh backupstore.Backup, err error) {
	fresh.Name = backupstore.Name{Cluster: r.config.ClusterID, TakenAt: r.config.Now().Truncate(time.Millisecond)}
	fresh.Bytes, err = r.config.Schedule.Store.Put(ctx, fresh.Name, func(file io.Writer) error {
		encrypted, err := age.Encrypt(file, r.config.Schedule.Recipients...)
		if err != nil {
			return err
		}
		err = backup.Take(ctx, r.config.Cluster, network, fresh.TakenAt, func(chunk []byte) error {
			_, err := encrypted.Write(chunk)
			return err
		})
		if err != nil {
			return err
		}
		return encrypted.Close()
	})
	return fresh, err
}

// disown removes a new backup that is stored with another size, so that no later look takes it for a good one.
func (r *Runner) disown(ctx context.Context, fresh backupstore.Backup, stored []backupstore.Backup) error {
	store := r.config.Schedule.Store
	for _, each := range stored {
		if each.String() == fresh.String() {
			return errors.Join(fmt.Errorf("%s was written with %d bytes, but has %d",
				store.Locate(fresh.String()), fresh.Bytes, each.Bytes), store.Remove(ctx, fresh.Name))
		}
	}
	return fmt.Errorf("%s was written, but is not listed", store.Locate(fresh.String()))
}

// remove goes on after a failure, since one backup may be locked and the others not.
func (r *Runner) remove(ctx context.Context, needless []backupstore.Name) error {
	var first error
	for _, name := range needless {
		err := r.config.Schedule.Store.Remove(ctx, name)
		first = cmp.Or(first, err)
		if errors.Is(err, backupstore.ErrTooSlow) {
			break
		}
	}
	if first != nil {
		return fmt.Errorf("the backup is complete, but an old one is left: %w", first)
	}
	return nil
}
