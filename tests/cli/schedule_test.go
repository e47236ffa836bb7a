package cli_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"filippo.io/age"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

// shell runs the command in a directory of its own, with only these variables.
type shell struct {
	t         *testing.T
	directory string
	variables []string
}

func (s shell) run(arguments ...string) (string, error) {
	command := exec.CommandContext(s.t.Context(), rig.Binary(), arguments...)
	command.Dir, command.Env = s.directory, append([]string{"HOME=" + s.directory}, s.variables...)
	output, err := command.CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%w: %s", err, output)
	}
	return string(output), err
}

func (s shell) write(file string, content []byte) string {
	rig.Check(s.t, os.WriteFile(filepath.Join(s.directory, file), content, 0o600))
	return file
}

// newIdentity writes a key file, and returns the public key.
func (s shell) newIdentity(file string) string {
	key := rig.Call(age.GenerateX25519Identity()).OK(s.t)
	s.write(file, fmt.Appendf(nil, "\ufeff# public key: %s\r\n  %s \r\n", key.Recipient(), key))
	return key.Recipient().String()
}

func (s shell) listBackups(location string) []string {
	var listed struct{ Backups []struct{ Location string } }
	rig.Check(s.t, json.Unmarshal([]byte(rig.Call(s.run("backup", "list", location, "--json")).OK(s.t)), &listed))
	return rig.Map(listed.Backups, func(backup struct{ Location string }) string { return backup.Location })
}

func awaitBackupAfter(t *testing.T, cluster rig.Callers, moment time.Time) {
	t.Helper()
	rig.Check(t, rig.Await(func() error {
		if status := cluster.Status(); !status.LastBackupAt.AsTime().After(moment) {
			return fmt.Errorf("there is no new backup: %q", status.BackupError)
		}
		return nil
	}))
}

func TestScheduledBackupsAreShownListedCheckedAndRestored(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	s, begun := shell{t: t, directory: t.TempDir()}, time.Now()
	directory := filepath.Join(s.directory, "backups")
	process := rig.NewProcess(t, "--partitions=1", "--backup-to", directory,
		"--backup-recipient", s.newIdentity("first.key"), "--backup-recipient", s.newIdentity("second.key")).Start()
	awaitBackupAfter(t, process.Connect(), begun)
	rig.Contains(t, rig.Call(s.run("cluster", "status", "--server", process.URL(), "--data", process.DataDir)).OK(t),
		"Last backup: ", " ago; one is due every 1d")
	process.Kill()

	files := s.listBackups(directory)
	rig.Equal(t, len(files), 1)
	rig.Equal(t, rig.Call(os.Stat(files[0])).OK(t).Mode(), 0o600)
	rig.Contains(t, rig.Call(s.run("backup", "check", files[0], "--identity", "first.key")).OK(t), "is whole")
	rig.Contains(t, rig.Call(s.run("backup", "restore", directory, "--identity", "second.key", "--data", "new")).OK(t),
		files[0], "Restored the backup")

	s.newIdentity("other.key")
	whole := rig.Call(os.ReadFile(files[0])).OK(t)
	s.write("backups/tenantry-another-20010101T000000.000Z.backup.age", whole)
	for words, arguments := range map[string][]string{
		"give the file of its age key": {files[0]},
		"not encrypted to a key":       {files[0], "--identity", "other.key"},
		"needs the line AGE-SECRET":    {files[0], "--identity", s.write("public.key", []byte("age1abc"))},
		"damaged or cut short":         {s.write("short", whole[:len(whole)-1]), "--identity", "first.key"},
		"backups of 2 clusters":        {directory, "--identity", "first.key"},
		"no scheduled backup":          {"new"},
	} {
		rig.Call(s.run(append([]string{"backup", "restore", "--data", "refused"}, arguments...)...)).Fails(t, words)
	}
	rig.Call(os.Stat(filepath.Join(s.directory, "refused"))).Fails(t, "no such file")
	rig.Call(s.run("serve", "--backup-to", directory, "--backup-keep", "0")).Fails(t, "exit status 2", "at least 1")
}

// The one mock plays S3, the metadata service of a machine, that of a container, and the service for web identities.
func TestARolesCredentialsAreAskedForOnlyIfThatIsTurnedOn(t *testing.T) {
	t.Parallel()
	var mutex sync.Mutex
	var asked []string
	mock := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		mutex.Lock()
		defer mutex.Unlock()
		const keys = `{"Code": "Success", "AccessKeyId": %q, "SecretAccessKey": "s", ` +
			`"Expiration": "2999-01-01T00:00:00Z"}`
		what := r.URL.Path
		switch r.URL.Path {
		case "/latest/api/token", "/latest/meta-data/iam/security-credentials/":
			what = "metadata"
			fmt.Fprint(w, "role")
		case "/latest/meta-data/iam/security-credentials/role":
			what = "metadata"
			fmt.Fprintf(w, keys, "MACHINE")
		case "/container":
			fmt.Fprintf(w, keys, "CONTAINER")
		case "/sts", "/sts/":
			what = "/sts"
			fmt.Fprint(w, `<AssumeRoleWithWebIdentityResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/">`+
				`<AssumeRoleWithWebIdentityResult><Credentials><AccessKeyId>POD</AccessKeyId>`+
				`<SecretAccessKey>s</SecretAccessKey><Expiration>2999-01-01T00:00:00Z</Expiration></Credentials>`+
				`</AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`)
		default:
			_, scope, _ := strings.Cut(r.Header.Get("Authorization"), "Credential=")
			parts := append(strings.Split(scope, "/"), "", "")
			what = "S3 as " + parts[0] + " in " + parts[2]
			fmt.Fprint(w, "<ListBucketResult></ListBucketResult>")
		}
		asked = slices.Compact(append(asked, what))
	}))
	defer mock.Close()
	s := shell{t: t, directory: t.TempDir()}
	const on = "TENANTRY_S3_INSTANCE_ROLE=true"
	container := "AWS_CONTAINER_CREDENTIALS_FULL_URI=" + mock.URL + "/container"
	pod := "AWS_WEB_IDENTITY_TOKEN_FILE=" + s.write("token", []byte("web-identity"))
	for _, c := range []struct {
		variables, asked []string
		refusal          string
	}{
		{refusal: "no credentials for S3"},
		{variables: []string{container, pod}, refusal: "no credentials for S3"},
		{variables: []string{on, "AWS_ACCESS_KEY_ID=GIVEN"}, refusal: "set both"},
		{variables: []string{on, "AWS_EC2_METADATA_DISABLED=true"}, refusal: "forbids asking"},
		{
			variables: []string{on, "AWS_ACCESS_KEY_ID=GIVEN\n", "AWS_SECRET_ACCESS_KEY=s"},
			asked:     []string{"S3 as GIVEN in eu-west-1"},
		},
		{variables: []string{on}, asked: []string{"metadata", "S3 as MACHINE in eu-west-1"}},
		{variables: []string{on, container}, asked: []string{"/container", "S3 as CONTAINER in eu-west-1"}},
		{variables: []string{on, pod}, asked: []string{"/sts", "S3 as POD in eu-west-1"}},
	} {
		s.variables = append(slices.Clone(c.variables), "AWS_REGION=eu-west-1", "AWS_ENDPOINT_URL="+mock.URL,
			"AWS_EC2_METADATA_SERVICE_ENDPOINT="+mock.URL, "AWS_ENDPOINT_URL_STS="+mock.URL+"/sts")
		if listing := rig.Call(s.run("backup", "list", "s3://backups/nightly")); c.refusal == "" {
			listing.OK(t)
		} else {
			listing.Fails(t, c.refusal)
		}
		mutex.Lock()
		heard := asked
		asked = nil
		mutex.Unlock()
		rig.Equal(t, heard, c.asked)
	}
}

func TestABucketAloneBringsBackAClusterWhoseNodeWasKilledDuringAnUpload(t *testing.T) {
	t.Parallel()
	bucket := rig.NewBucket(t)
	s := shell{t, t.TempDir(), bucket.Environment()}
	identity := filepath.Join(s.directory, "backup.key")
	rig.Check(t, exec.Command("age-keygen", "-o", identity).Run())
	recipient := string(rig.Call(exec.Command("age-keygen", "-y", identity).Output()).OK(t))
	var nodes []*rig.Process
	for i := range 3 {
		process := rig.NewProcess(t, "--partitions=2", "--backup-to", bucket.URL, "--backup-every=2s",
			"--backup-keep=1", "--backup-recipient", strings.TrimSpace(recipient))
		process.Variables = bucket.Environment()
		if i == 0 {
			process.Variables = append(process.Variables, "AWS_REGION=eu-west-1") // It marks this node's requests.
		} else {
			process.Flags = append(process.Flags, "--join", nodes[0].Cluster,
				"--cluster-key-file", filepath.Join(nodes[0].DataDir, node.ClusterKeyFile))
		}
		nodes = append(nodes, process.Start())
	}
	cluster := rig.Connect(t, nodes[0].SystemToken(), nodes[2].URL())
	cluster.AwaitSteady(3)
	ann := cluster.User("ann")
	const items = 300 // They make more than one part.
	rig.InParallel(t, items, func(int) error {
		item := &v1.CreateItemRequest{WorkspaceId: ann.Profile, Name: "Item", Data: rig.Noise(60_000)}
		_, err := ann.CreateItem(t.Context(), item)
		return err
	})
	awaitBackupAfter(t, cluster, time.Now())

	var holds atomic.Bool
	checked := make(chan struct{})
	bucket.Intercept(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		switch isFirsts := strings.Contains(r.Header.Get("Authorization"), "/eu-west-1/"); {
		case isFirsts && r.URL.Query().Get("partNumber") == "2":
			_, _ = io.Copy(io.Discard, r.Body)
			holds.Store(true)
			<-r.Context().Done()
			return
		case holds.Load() && r.Method == http.MethodPut:
			select {
			case <-checked:
			case <-t.Context().Done():
			}
		}
		server.ServeHTTP(w, r)
	})
	rig.Eventually(t, "an upload is half done", holds.Load)
	nodes[0].Kill()
	killed := time.Now()
	rig.Contains(t, rig.Call(s.run("backup", "check", bucket.URL, "--identity", identity)).OK(t), "is whole")
	close(checked)
	awaitBackupAfter(t, cluster, killed)
	rig.Contains(t, nodes[1].Log()+nodes[2].Log(), "an earlier backup was cut off")
	const failures = "tenantry_backup_failures_total"
	rig.NotEqual(t, nodes[1].Metric(failures)+" and "+nodes[2].Metric(failures), "0 and 0")
	for _, process := range nodes {
		process.Kill()
		rig.Check(t, os.RemoveAll(process.DataDir))
		rig.Lacks(t, process.Log(), bucket.Variables["AWS_SECRET_ACCESS_KEY"])
	}

	stored := s.listBackups(bucket.URL)
	decrypt := exec.Command("age", "--decrypt", "--identity", identity)
	decrypt.Stdin = bytes.NewReader(bucket.Get(filepath.Base(stored[len(stored)-1])))
	plain := s.write("plain.backup", rig.Call(decrypt.Output()).OK(t))
	rig.Contains(t, rig.Call(s.run("backup", "check", plain)).OK(t), "is whole")

	restored := rig.NewProcess(t)
	rig.Call(s.run("backup", "restore", bucket.URL, "--identity", identity, "--data", restored.DataDir)).OK(t)
	again := restored.Start().Connect()
	rig.Equal(t, len(again.SignedIn("", "ann").ItemNames(ann.Profile)), items)
	again.Verify()

	bucket.Intercept(func(w http.ResponseWriter, r *http.Request, server http.Handler) {
		server.ServeHTTP(&cutWriter{w, 1 << 20}, r)
	})
	rig.Call(s.run("backup", "check", stored[len(stored)-1], "--identity", identity)).Fails(t, "reading it has failed")
	rig.Call(s.run("backup", "check", bucket.URL+"/mistyped")).Fails(t, "there is no backup of that name")
	s.variables = append(s.variables, "AWS_SECRET_ACCESS_KEY=wrong")
	rig.Call(s.run("backup", "list", bucket.URL)).Fails(t, "403 SignatureDoesNotMatch")
}

// cutWriter breaks its connection after so many bytes.
type cutWriter struct {
	http.ResponseWriter
	left int
}

func (w *cutWriter) Write(data []byte) (int, error) {
	w.left -= len(data)
	if w.left < 0 {
		panic(http.ErrAbortHandler)
	}
	return w.ResponseWriter.Write(data)
}
