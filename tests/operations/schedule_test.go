package operations_test

import (
	"bytes"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"filippo.io/age"

	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/storage/partition"
	"github.com/tenantry/tenantry/tests/rig"
)

// scheduled is a node that takes a backup every hour, with the test's own way to its destination.
type scheduled struct {
	*rig.Node
	t     *testing.T
	key   *age.X25519Identity
	files func() []string
	get   func(file string) []byte
	// put stores a file. One whose name ends in ".partial" is an unfinished backup.
	put func(file string)
}

func prepareSchedule(t *testing.T, destination string) *scheduled {
	s := &scheduled{Node: rig.Prepare(t), t: t, key: rig.Call(age.GenerateX25519Identity()).OK(t)}
	s.Config.Partitions, s.Config.BackupTo, s.Config.BackupEvery, s.Config.BackupKeep = 2, destination, time.Hour, 1
	s.Config.BackupRecipients = []string{s.key.Recipient().String()}
	return s
}

func toDirectory(t *testing.T) *scheduled {
	directory := filepath.Join(t.TempDir(), "backups")
	s := prepareSchedule(t, directory)
	s.files = func() (files []string) {
		rig.Check(t, fs.WalkDir(os.DirFS(directory), ".", func(path string, entry fs.DirEntry, err error) error {
			if err == nil && !entry.IsDir() {
				files = append(files, path)
			}
			return err
		}))
		return slices.Sorted(slices.Values(files))
	}
	s.get = func(file string) []byte { return rig.Call(os.ReadFile(filepath.Join(directory, file))).OK(t) }
	s.put = func(file string) {
		rig.Check(t, os.MkdirAll(filepath.Dir(filepath.Join(directory, file)), 0o700))
		rig.Check(t, os.WriteFile(filepath.Join(directory, file), []byte("planted"), 0o600))
	}
	return s
}

func toBucket(t *testing.T, bucket *rig.Bucket) *scheduled {
	s := prepareSchedule(t, bucket.URL)
	s.Tuning.Getenv = func(name string) string { return bucket.Variables[name] }
	s.files, s.get = bucket.Files, bucket.Get
	s.put = func(file string) {
		if begun, isDraft := strings.CutSuffix(file, ".partial"); isDraft {
			bucket.Begin(begun)
		} else {
			bucket.Put(file, "planted")
		}
	}
	return s
}

// joiner has the same schedule.
func (s *scheduled) joiner() *rig.Node {
	joiner := s.Joiner()
	joiner.Config.BackupTo, joiner.Config.BackupRecipients = s.Config.BackupTo, s.Config.BackupRecipients
	joiner.Config.BackupEvery = s.Config.BackupEvery
	return joiner
}

// awaitBackup waits for one that is later than a time, and returns its own.
func (s *scheduled) awaitBackup(after time.Time) (takenAt time.Time) {
	s.t.Helper()
	rig.Check(s.t, rig.Await(func() error {
		status := s.Status()
		takenAt = status.LastBackupAt.AsTime()
		if status.LastBackupAt == nil || !takenAt.After(after) {
			return fmt.Errorf("there is no new backup: %q", status.BackupError)
		}
		return nil
	}))
	return takenAt
}

// takeNext lets an hour pass, and returns the name of the backup that follows.
func (s *scheduled) takeNext() string {
	s.t.Helper()
	last := s.awaitBackup(time.Time{})
	s.Clock.Advance(time.Hour)
	return s.nameAt(s.awaitBackup(last))
}

func (s *scheduled) nameAt(takenAt time.Time) string {
	s.t.Helper()
	files := s.files()
	at := slices.IndexFunc(files, func(file string) bool {
		return strings.HasSuffix(file, takenAt.Format("-20060102T150405.000Z.backup.age"))
	})
	if at < 0 {
		s.t.Fatalf("the backup of %s is not among %q", takenAt, files)
	}
	return files[at]
}

func (s *scheduled) awaitFiles(want ...string) {
	s.t.Helper()
	rig.Check(s.t, rig.Await(func() error {
		if files := s.files(); !slices.Equal(files, slices.Sorted(slices.Values(want))) {
			return fmt.Errorf("the destination has %q, not %q", files, want)
		}
		return nil
	}))
}

func (s *scheduled) awaitFailure(words string) {
	s.t.Helper()
	rig.Check(s.t, rig.Await(func() error {
		if failure := s.Status().BackupError; !strings.Contains(failure, words) {
			return fmt.Errorf("the failure is %q, and lacks %q", failure, words)
		}
		return nil
	}))
	rig.Equal(s.t, s.Metric("tenantry_backup_failing"), "1")
}

func (s *scheduled) decrypt(file string) []byte {
	s.t.Helper()
	return rig.Call(io.ReadAll(rig.Call(age.Decrypt(bytes.NewReader(s.get(file)), s.key)).OK(s.t))).OK(s.t)
}

func TestADirectoryKeepsTheNewestBackupsAndAllThatIsNotTheClustersOwn(t *testing.T) {
	t.Parallel()
	checkRetention(t, toDirectory(t))
}

func TestABucketKeepsTheNewestBackupsAndAllThatIsNotTheClustersOwn(t *testing.T) {
	t.Parallel()
	checkRetention(t, toBucket(t, rig.NewBucket(t)))
}

func checkRetention(t *testing.T, s *scheduled) {
	s.Config.BackupKeep = 2
	ann := s.Start().User("ann")
	ann.Item(ann.Profile, "Only for the key's owner")
	first := s.nameAt(s.awaitBackup(time.Time{}))
	dated := func(day string) string { return regexp.MustCompile(`-\d{8}T`).ReplaceAllString(first, "-"+day+"T") }
	old := dated("20010101")
	others := []string{
		"notes.txt", "copies/" + old, "copy-of-" + old, old + ".keep", strings.TrimSuffix(old, ".age"),
		strings.Replace(old, "tenantry-", "tenantry-x", 1),
		strings.Replace(old, "tenantry-", "tenantry-y", 1) + ".partial",
		dated("20011301"), dated("20020101") + "/inside", dated("29990101"),
	}
	for _, file := range append([]string{old, dated("20030101") + ".partial"}, others...) {
		s.put(file)
	}
	second := s.takeNext()
	s.awaitFiles(append([]string{first, second}, others...)...)
	rig.Equal(t, s.Metric("tenantry_backup_failures_total"), "1") // The unfinished one.

	// A start finds the last backup, and takes none before its time.
	last := s.awaitBackup(time.Time{})
	s.Clock.Advance(30 * time.Minute)
	s.Restart()
	rig.Equal(t, s.awaitBackup(time.Time{}), last)
	seconds := rig.Call(strconv.ParseFloat(s.Metric("tenantry_backup_age_seconds"), 64)).OK(t)
	rig.AtLeast(t, seconds, 1800)
	rig.Below(t, seconds, 3600)
	rig.Equal(t, s.Status().BackupInterval.AsDuration(), time.Hour)
	third := s.takeNext()
	s.awaitFiles(append([]string{second, third}, others...)...)

	rig.Contains(t, string(s.decrypt(third)), "Only for the key's owner")
	rig.Lacks(t, string(s.get(third)), "Only for the key's owner")
	restored := restore(t, s.decrypt(third))
	rig.Equal(t, restored.SignedIn("", "ann").ItemNames(ann.Profile), []string{"Only for the key's owner"})
	rig.Equal(t, restored.Status().LastBackupAt, nil)
}

// outlast has an attempt fail, and then lets the next succeed. The one backup that is kept must survive in between.
func (s *scheduled) outlast(begin, end func(), words string) {
	s.t.Helper()
	last := s.awaitBackup(time.Time{})
	good, failures := s.nameAt(last), s.Metric("tenantry_backup_failures_total")
	s.awaitFiles(good)
	begin()
	s.Clock.Advance(time.Hour)
	s.awaitFailure(words)
	rig.NotEqual(s.t, s.Metric("tenantry_backup_failures_total"), failures)
	rig.Equal(s.t, s.Status().LastBackupAt.AsTime(), last)
	isDraft := func(file string) bool { return strings.HasSuffix(file, ".partial") }
	rig.Equal(s.t, slices.DeleteFunc(s.files(), isDraft), []string{good})
	rig.Call(node.CheckBackup(s.t.Context(), bytes.NewReader(s.decrypt(good)))).OK(s.t)

	end()
	s.awaitFiles(s.takeNext())
	rig.Eventually(s.t, "the failure is over", func() bool { return s.Metric("tenantry_backup_failing") == "0" })
}

func TestADirectoryThatIsFullOrHangsCostsNoOlderBackup(t *testing.T) {
	t.Parallel()
	s, released := toDirectory(t), make(chan struct{})
	var isShort, hangs atomic.Bool
	s.Tuning.BackupPatience = 2 * time.Second
	s.Tuning.Housekeeping.Measure = func(path string) (uint64, uint64, error) {
		if hangs.Load() && path == s.Config.BackupTo {
			<-released
		}
		if isShort.Load() {
			return node.DefaultMinFreeDisk + 1, 0, nil
		}
		return 2 * node.DefaultMinFreeDisk, 0, nil
	}
	s.Start()
	s.outlast(func() { isShort.Store(true) }, func() { isShort.Store(false) }, "the disk is nearly full")
	s.outlast(func() { hangs.Store(true) }, func() { close(released) }, "too slow")
}

func refuse(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
	http.Error(w, "<Error><Code>AccessDenied</Code><Message>Not today</Message></Error>", http.StatusForbidden)
}

func only(method, parameter string, fault rig.Interceptor) rig.Interceptor {
	return func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		if r.Method == method && (parameter == "" || r.URL.Query().Has(parameter)) {
			fault(w, r, server)
		} else {
			server.ServeHTTP(w, r)
		}
	}
}

func TestABucketThatRefusesStallsCutsOrDamagesAnUploadCostsNoOlderBackup(t *testing.T) {
	t.Parallel()
	stall := func(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
		_, _ = io.Copy(io.Discard, r.Body) // Only then does a server notice that its client has left.
		<-r.Context().Done()
	}
	cut := func(_ http.ResponseWriter, r *http.Request, _ http.Handler) {
		_, _ = io.CopyN(io.Discard, r.Body, 100)
		panic(http.ErrAbortHandler)
	}
	damage := func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		r.Body = io.NopCloser(io.MultiReader(strings.NewReader("x"), io.LimitReader(r.Body, r.ContentLength-1)))
		server.ServeHTTP(w, r)
	}
	pretend := func(w http.ResponseWriter, _ *http.Request, _ http.Handler) {
		fmt.Fprint(w, "<CompleteMultipartUploadResult><Bucket>backups</Bucket></CompleteMultipartUploadResult>")
	}
	for name, c := range map[string]struct {
		fault rig.Interceptor
		words string
	}{
		"all is refused":        {refuse, "cannot list s3://backups/"},
		"the start is refused":  {only(http.MethodPost, "uploads", refuse), "403 AccessDenied: Not today"},
		"a part is refused":     {only(http.MethodPut, "partNumber", refuse), "403 AccessDenied"},
		"the end is refused":    {only(http.MethodPost, "uploadId", refuse), "403 AccessDenied"},
		"a part stalls":         {only(http.MethodPut, "partNumber", stall), "too slow"},
		"a part is cut":         {only(http.MethodPut, "partNumber", cut), "cannot write s3://backups/"},
		"a part is damaged":     {only(http.MethodPut, "partNumber", damage), "cannot write s3://backups/"},
		"the end is not stored": {only(http.MethodPost, "uploadId", pretend), "is not listed"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			bucket := rig.NewBucket(t)
			s := toBucket(t, bucket)
			s.Tuning.BackupPatience = 8 * time.Second
			s.Start()
			s.outlast(func() { bucket.Intercept(c.fault) }, func() { bucket.Intercept(nil) }, c.words)
		})
	}
}

func TestABucketThatRefusesToRemoveStillGetsItsBackups(t *testing.T) {
	t.Parallel()
	bucket := rig.NewBucket(t)
	s := toBucket(t, bucket)
	bucket.Intercept(only(http.MethodDelete, "", refuse))
	s.Start()
	first, second := s.nameAt(s.awaitBackup(time.Time{})), s.takeNext()
	s.awaitFailure("the backup is complete, but an old one is left")
	s.awaitFiles(first, second)
	bucket.Intercept(nil)
	s.awaitFiles(s.takeNext())
}

func TestAClusterTakesEachBackupOnceWhicheverNodeStops(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	s, held := toDirectory(t), make(chan struct{})
	var holds atomic.Bool
	s.Config.BackupKeep = 10
	destination := s.Config.BackupTo
	s.Tuning.Housekeeping.Measure = func(path string) (uint64, uint64, error) {
		if path == destination && holds.Swap(false) {
			held <- struct{}{}
			<-t.Context().Done()
		}
		return 2 * node.DefaultMinFreeDisk, 0, nil
	}
	nodes := []*rig.Node{s.Start(), s.joiner().Start(), s.joiner().Start()}
	s.AwaitSteady(3)
	s.Node = nodes[2]
	first, second := s.nameAt(s.awaitBackup(time.Time{})), s.takeNext()

	last := s.awaitBackup(time.Time{})
	holds.Store(true)
	s.Clock.Advance(time.Hour)
	<-held
	nodes[0].Crash()
	third := s.nameAt(s.awaitBackup(last))
	nodes[0].Start()
	s.AwaitSteady(3)
	s.awaitFiles(first, second, third, s.takeNext())
}

func TestANodeThatWaitsForItsCopiesHoldsUpNoBackup(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	s := toDirectory(t)
	first, full := s.Node, fillable(s.Node)
	s.Start()
	second := s.joiner().Start()
	s.joiner().Start().AwaitSteady(3)
	s.Node = second
	s.awaitBackup(time.Time{})

	first.Stop()
	rig.Check(t, os.RemoveAll(filepath.Join(first.Config.DataDir, "state")))
	full.Store(true)
	first.Start()
	rig.Eventually(t, "the first node is back, and rebuilds", func() bool {
		described := s.Status().Nodes[0]
		return described.Healthy && described.Rebuilding
	})
	s.takeNext()
}

func TestANodeThatIsStillJoiningIsNotGivenTheTurnAfterAFailedBackup(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	s := toDirectory(t)
	crampable := func(n *rig.Node) *atomic.Bool {
		isCramped := new(atomic.Bool)
		n.Tuning.Housekeeping.Measure = func(string) (uint64, uint64, error) {
			if isCramped.Load() {
				return node.DefaultMinFreeDisk, 0, nil
			}
			return 2 * node.DefaultMinFreeDisk, 0, nil
		}
		return isCramped
	}
	refuses := crampable(s.Node)
	s.Tuning.Trimming = partition.Trimming{Interval: 20 * time.Millisecond, Threshold: 1}
	s.Start().User("ann")
	s.Restart() // It takes a checkpoint, so that copies come as snapshots.
	last, joiner := s.awaitBackup(time.Time{}), s.joiner()
	lacksRoom := crampable(joiner)
	lacksRoom.Store(true)
	var joining sync.WaitGroup
	joining.Go(func() {
		var err error
		joiner.Node, err = joiner.TryStart()
		if err != nil {
			t.Error(err)
		}
	})
	defer joining.Wait()
	defer lacksRoom.Store(false)
	rig.Eventually(t, "the second node is a member", func() bool { return len(s.Status().Nodes) == 2 })

	refuses.Store(true)
	s.Clock.Advance(time.Hour)
	s.awaitFailure("nearly full")
	refuses.Store(false)
	s.Clock.Advance(time.Minute)
	s.awaitBackup(last)
}

func TestANodeWithAWrongScheduleDoesNotStartAndShowsNoSecret(t *testing.T) {
	t.Parallel()
	key := rig.Call(age.GenerateX25519Identity()).OK(t)
	public, hybrid := key.Recipient().String(), rig.Call(age.GenerateHybridIdentity()).OK(t).Recipient().String()
	to := func(destination string) func(*node.Config) {
		return func(config *node.Config) { config.BackupTo = destination }
	}
	recipients := func(keys ...string) func(*node.Config) {
		return func(config *node.Config) { config.BackupRecipients = keys }
	}
	for _, c := range []struct {
		change func(*node.Config)
		words  string
	}{
		{to(""), "give --backup-to"},
		{to("s3://backups/nightly"), "no credentials for S3"},
		{to("s3://id:hunter2@backups/nightly"), "must have the form s3://BUCKET/PREFIX"},
		{to("https://id:hunter2@127.0.0.1:1/backups"), "must have the form"},
		{to("s3:backups"), "must have the form"},
		{to("s3://backups/a/../b"), "the prefix"},
		{to("s3://backups/a?secret=hunter2"), "the prefix"},
		{recipients(), "always encrypted"},
		{recipients(public + " " + key.String()), "recipient 2 is a secret key"},
		{recipients(public[:len(public)-1]), "mistyped"},
		{recipients(public, hybrid), "post-quantum"},
		{func(config *node.Config) { config.BackupKeep = -1 }, "at least 1"},
		{func(config *node.Config) { config.BackupEvery = 24 }, "at least 1s"},
	} {
		s := toDirectory(t)
		s.Tuning.Getenv = func(name string) string {
			return map[string]string{"AWS_ENDPOINT_URL": "http://127.0.0.1:1"}[name]
		}
		c.change(&s.Config)
		_, err := s.TryStart()
		rig.Lacks(t, fmt.Sprint(err), "hunter2", key.String())
		rig.Contains(t, fmt.Sprint(err), c.words)
	}
}
