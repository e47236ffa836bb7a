package cli_test

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestTheScriptStartsThreeNodesThatTheCommandFailsOverBetween(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	first := rig.NewProcess(t) // Never started: it lends its addresses.
	var ports, servers []string
	for _, at := range []rig.Addresses{first.Addresses, rig.Reserve(t), rig.Reserve(t)} {
		ports, servers = append(ports, strings.TrimPrefix(at.API, "127.0.0.1:")), append(servers, at.API)
	}
	settings := append(environment(t, t.TempDir(), first), "TENANTRY_PORTS="+strings.Join(ports, " "),
		"TENANTRY_SERVER="+strings.Join(servers, ","), fmt.Sprint("TENANTRY_PARTITIONS=", rig.Partitions()))
	script := exec.Command(root+"/deploy/three-nodes.sh", first.DataDir)
	script.Env = settings
	printed := rig.Call(script.StdoutPipe()).OK(t)
	rig.Check(t, script.Start())
	defer func() { rig.Check(t, errors.Join(script.Process.Signal(syscall.SIGTERM), script.Wait())) }()
	var pid int
	rig.Call(fmt.Fscanf(printed, "Node 1 is process %d", &pid)).OK(t)
	run := func(arguments ...string) (string, error) {
		command := exec.Command(rig.Binary(), arguments...)
		command.Env = settings
		output, err := command.CombinedOutput()
		return string(output), err
	}
	rig.Eventually(t, "the cluster answers", func() bool {
		_, err := run("cluster", "status")
		return err == nil
	})
	dead := rig.Connect(t, first.SystemToken(), servers...).AwaitSteady(3).Nodes[0].Id
	rig.Check(t, rig.Await(func() error {
		_, err := run("cluster", "status", "--check")
		return err
	}))

	rig.Check(t, syscall.Kill(pid, syscall.SIGKILL))
	rig.Call(run("login", "create", "ann", "--no-password", "--system")).OK(t)
	rig.Eventually(t, "the status tells of the missing copies, and still succeeds", func() bool {
		shown := rig.Call(run("cluster", "status")).OK(t)
		return strings.Contains(shown, "has 2 of 3 copies") && strings.Contains(shown, "Warning: Copies are missing")
	})
	checked, err := run("cluster", "status", "--check")
	rig.Call(0, err).Fails(t, "exit status 1")
	rig.Contains(t, checked, "node "+dead+" does not answer")
	rig.Contains(t, rig.Call(run("cluster", "remove", dead, "--yes")).OK(t), "Removed node "+dead)
	rig.Lacks(t, rig.Call(run("cluster", "status")).OK(t), dead)
}

// There is no Kubernetes here, so this runs what its pods would, on loopback.
func TestTheStatefulSetsPodsFoundOneClusterAndPassTheirProbe(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	manifest := string(rig.Call(os.ReadFile(root + "/deploy/kubernetes.yaml")).OK(t))
	makeKey := regexp.MustCompile(`cluster.key=(".*")`).FindStringSubmatch(manifest)[1]
	keyFile := filepath.Join(t.TempDir(), "key")
	rig.Check(t, exec.Command("sh", "-c", "echo "+makeKey+` > "$0"`, keyFile).Run())
	pods := []*rig.Process{rig.NewProcess(t), rig.NewProcess(t), rig.NewProcess(t)}
	certificate := rig.NewCertificate(t)
	names := []string{
		"/secrets/cluster.key", keyFile, "/tls/tls.crt", certificate.CertFile, "/tls/tls.key", certificate.KeyFile,
	}
	for i, pod := range pods {
		names = append(names, fmt.Sprintf("tenantry-%d.tenantry-peers:7421", i),
			strings.Replace(pod.Cluster, "127.0.0.1", "localhost", 1))
	}
	for i, pod := range pods {
		local := strings.NewReplacer(append(names, "=/data", "="+pod.DataDir, "0.0.0.0:7420", pod.API, "0.0.0.0:7421",
			pod.Cluster)...)
		for _, flag := range regexp.MustCompile(`(?m)^ +- (--.*)$`).FindAllStringSubmatch(manifest, -1) {
			pod.Flags = append(pod.Flags,
				local.Replace(strings.ReplaceAll(flag[1], "$(POD_NAME)", fmt.Sprint("tenantry-", i))))
		}
		pod.Flags = append(pod.Flags, fmt.Sprint("--partitions=", rig.Partitions()))
		pod.Launch()
	}
	probe := regexp.MustCompile(`httpGet: {path: (\S+), port: api, scheme: (\w+)}`).FindStringSubmatch(manifest)
	kubelet := &http.Client{Transport: &http.Transport{
		TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, DisableKeepAlives: true,
	}}
	for _, pod := range pods {
		rig.Eventually(t, "a pod is ready", func() bool {
			response, err := kubelet.Get(strings.ToLower(probe[2]) + "://" + pod.API + probe[1])
			return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusOK
		})
	}

	inPod := shell{t, t.TempDir(), []string{"TENANTRY_DATA=" + pods[0].DataDir}}
	local := strings.NewReplacer(append(names, "localhost:7420", pods[0].API)...)
	variable := regexp.MustCompile(`name: (TENANTRY_\w+), value: "?([^"}]+)`)
	for _, set := range variable.FindAllStringSubmatch(manifest, -1) {
		inPod.variables = append(inPod.variables, set[1]+"="+local.Replace(set[2]))
	}
	rig.Equal(t, strings.Count(rig.Call(inPod.run("cluster", "status")).OK(t), " https://"), len(pods))
	rig.Equal(t, rig.Call(inPod.run("cluster", "token")).OK(t), pods[1].SystemToken()+"\n")
}
