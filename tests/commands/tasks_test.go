package commands_test

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tenantry/tenantry/actors/rules"
	"github.com/tenantry/tenantry/actors/workspace/content"
	"github.com/tenantry/tenantry/command"
	"github.com/tenantry/tenantry/messages/reason"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/node"
	"github.com/tenantry/tenantry/tests/rig"
)

// office is a world in which the event "errand" has a reaction, which starts a task, whose outcome is a mark.
type office struct {
	*world
	// hanging counts the functions that wait for their context, or for the test.
	hanging atomic.Int64
}

const (
	errand               = command.Event[step]("errand")
	tooMany command.Code = "too-many"
)

func prepareOffice(t testing.TB, options ...command.Option) *office {
	gate := make(chan struct{})
	o := &office{world: &world{t: t, release: sync.OnceFunc(func() { close(gate) })}}
	t.Cleanup(o.release)
	run := command.NewTask("test.Run", func(ctx context.Context, _ command.Attempt, s step) (step, error) {
		switch s.Then {
		case "panic":
			panic("the test asks for it")
		case "block":
			<-gate
		case "hang":
			o.hanging.Add(1)
			defer o.hanging.Add(-1)
			select {
			case <-ctx.Done():
				return s, ctx.Err()
			case <-gate:
			}
		}
		return s, nil
	}, func(tx *command.Tx, outcome command.Outcome[step, step]) error {
		if outcome.Err != nil {
			outcome.Result.Mark = outcome.Err.Error()
		}
		marked.Emit(tx, outcome.Result)
		return nil
	}, options...)
	react := command.NewReaction("test.React", errand, func(tx *command.Tx, event command.Occurrence[step]) error {
		for range max(1, event.Data.Count) {
			run.Start(tx, event.Data)
		}
		return nil
	})
	begin := command.New("test.Mark", command.NeedsLevel(1), func(tx *command.Tx, s step) (command.None, error) {
		if s.Count > 1000 {
			return command.None{}, tooMany.Errorf("that is too much for one errand")
		}
		if s.Then == "read" {
			command.Collection[struct{ Size int }]("files").Get(tx, s.Mark)
		}
		errand.Emit(tx, s)
		return command.None{}, nil
	})
	o.Node = rig.Prepare(t)
	o.Config.Partitions = 2
	kind := command.Kind{Name: "Office", Commands: []command.Command{begin, react, run}}
	o.Config.Apps = []command.App{{Kinds: []command.Kind{kind}}}
	return o
}

func (o *office) open(root *rig.User, name string) uint64 {
	o.t.Helper()
	create := &v1.CreateWorkspaceRequest{Name: name, Kind: "Office", Wait: true}
	return rig.Call(root.CreateWorkspace(o.t.Context(), create)).OK(o.t).Child.WorkspaceId
}

func (o *office) awaitHanging(count int) {
	o.t.Helper()
	rig.Eventually(o.t, fmt.Sprint(count, " tasks hang"), func() bool { return o.hanging.Load() == int64(count) })
}

func (o *office) metrics() string {
	request := rig.Call(http.NewRequestWithContext(o.t.Context(), http.MethodGet, o.URL()+"/metrics", nil)).OK(o.t)
	request.Header.Set("Authorization", "Bearer "+o.SystemToken())
	response, err := http.DefaultClient.Do(request)
	rig.Check(o.t, err)
	defer func() { _ = response.Body.Close() }()
	return string(rig.Call(io.ReadAll(response.Body)).OK(o.t))
}

func TestOneTenantsHangingTasksLeaveRoomForAnothers(t *testing.T) {
	t.Parallel()
	o := prepareOffice(t)
	o.start()
	for i := range 20 { // More than its share of the node, at 16 for each workspace.
		o.run(o.open(o.ann, fmt.Sprint("Office ", i)), step{Then: "hang", Count: 20})
	}
	o.awaitHanging(256)
	bob := o.User("bob")
	own := o.open(bob, "Own")
	rig.Call(o.execute(bob.Client, own, step{Mark: "done"})).OK(t)
	o.awaitMarks(own, "done")
	rig.Equal(t, o.hanging.Load(), 256)
	o.release()
	rig.Eventually(t, "all have ended", func() bool {
		return strings.Contains(o.metrics(), `command="test.Run",origin="task_outcome",reason="OK"} 401`)
	})
	o.Verify()
}

func TestATaskThatPanicsOrOutlivesItsDeadlineFailsAloneAndSaysWhy(t *testing.T) {
	t.Parallel()
	o := prepareOffice(t, command.Deadline(time.Hour), command.AttemptLimit(50*time.Millisecond))
	log := o.KeepLog()
	acme := o.open(o.start().ann, "Acme")
	o.run(acme, step{Then: "panic"})
	o.awaitMarks(acme, "the task has panicked; the node's log says why")
	log.Await(`a task has panicked" app=default command=test.Run`)
	log.Await(`a command or task has failed" app=default command=test.Run`)

	o.run(acme, step{Then: "block"})
	log.Await("a task goes on after its context has ended")
	rig.Eventually(t, "the attempt has been reported", func() bool { return o.Inspect(acme).Tasks[0].LastError != "" })
	o.Clock.Advance(time.Hour)
	rig.Eventually(t, "it has failed", func() bool { return len(o.marks(acme)) == 2 })
	rig.Contains(t, o.marks(acme)[1], "its deadline has passed after")
	rig.Equal(t, rig.Map(o.Inspect(acme).Failures, (*v1.Failure).GetReason), []string{"TASK_EXPIRED", "TASK_PANICKED"})
	rig.Contains(t, o.metrics(), `tenantry_command_failures_total{app="default",command="test.Run",origin="task"} 2`,
		`tenantry_command_duration_seconds_count{app="default",command="test.Mark",origin="call"} 2`)
	rig.Lacks(t, o.metrics(), "tenantry_tasks_running 0")
}

func TestCancellingARunningTaskEndsItsContext(t *testing.T) {
	t.Parallel()
	o := prepareOffice(t)
	acme := o.open(o.start().ann, "Acme")
	o.run(acme, step{Then: "hang"})
	o.awaitHanging(1)
	task := &v1.CancelJobRequest_TaskId{TaskId: o.Inspect(acme).Tasks[0].Id}
	rig.Call(o.System.CancelJob(t.Context(), &v1.CancelJobRequest{WorkspaceId: acme, Job: task})).OK(t)
	o.awaitHanging(0)
	o.awaitMarks(acme, "an operator has cancelled it")
}

func TestATaskOutlastsAStopAndACrash(t *testing.T) {
	t.Parallel()
	o := prepareOffice(t)
	acme := o.open(o.start().ann, "Acme")
	o.run(acme, step{Mark: "done", Then: "hang"})
	o.awaitHanging(1)
	o.Restart()
	rig.Contains(t, o.Inspect(acme).Tasks[0].LastError, "the node that ran it was stopped")
	o.awaitHanging(1)
	o.Crash()
	o.release()
	o.Clock.Advance(content.TaskLease)
	o.Start()
	o.awaitMarks(acme, "done")
	o.Verify()
}

func TestARestoredClusterRunsNoTaskUntilItIsTold(t *testing.T) {
	t.Parallel()
	o := prepareOffice(t)
	acme := o.open(o.start().ann, "Acme")
	o.run(acme, step{Mark: "done", Then: "hang"})
	o.awaitHanging(1)

	restored := prepareOffice(t)
	log := restored.KeepLog()
	restored.release()
	restored.Restore(o.Backup())
	restored.Clock.Advance(time.Minute)
	restored.Start().Restart()
	log.Await("a restored cluster runs none")
	rig.Equal(t, restored.Status().TasksHeld, true)
	rig.Equal(t, restored.Inspect(acme).Tasks[0].Attempts, 1)
	rig.Call(restored.System.ResumeTasks(t.Context(), &v1.ResumeTasksRequest{})).OK(t)
	restored.awaitMarks(acme, "done")
	rig.Equal(t, restored.Status().TasksHeld, false)
}

func TestReactionsAndOutcomesTakeEffectOnceThroughFailovers(t *testing.T) {
	rig.Slow(t)
	t.Parallel()
	o := prepareOffice(t)
	nodes := []*rig.Node{o.start().Node}
	for range 2 {
		joiner := o.Joiner()
		joiner.Config.Apps = o.Config.Apps
		nodes = append(nodes, joiner.Start())
	}
	o.AwaitSteady(3)
	o.Callers = rig.Connect(t, o.SystemToken(), rig.Map(nodes, func(n *rig.Node) string { return n.URL() })...)
	acme := o.open(o.SignedIn("default", "ann"), "Acme")
	var sent []string
	for range 2 {
		for range 20 {
			sent = append(sent, fmt.Sprintf("%02d", len(sent)))
			rig.Call(o.execute(o.System, acme, step{Mark: sent[len(sent)-1], Then: "hang"})).OK(t)
		}
		leader := o.Inspect(acme).Node
		crashed := nodes[slices.IndexFunc(nodes, func(n *rig.Node) bool { return n.ID() == leader })]
		crashed.Crash().Start()
		o.AwaitSteady(3)
		o.release()
	}
	rig.Eventually(t, "all have ended", func() bool {
		o.Clock.Advance(100 * time.Millisecond) // So that leases end sooner.
		found := o.Inspect(acme)
		return found.PendingTasks+found.PendingReactions == 0
	})
	o.Verify()
	rig.Equal(t, slices.Sorted(slices.Values(o.marks(acme))), sent)
}

func TestListCommandsSaysWhichNodesHaveEachForm(t *testing.T) {
	t.Parallel()
	o := prepareOffice(t)
	o.Config.Commands = []command.Command{command.New("test.Both", command.Needs("a:b"),
		func(*command.Tx, struct{ Name string }) (command.None, error) { return command.None{}, nil })}
	acme := o.open(o.start().ann, "Acme")
	o.run(acme, step{Mark: "missing", Then: "read"})
	newer := o.Joiner()
	newer.Config.Apps, newer.Config.Commands = o.Config.Apps, []command.Command{command.New("test.Both",
		command.OnlySystem(), func(*command.Tx, command.None) (step, error) { return step{}, nil })}
	newer.Start()
	o.AwaitSteady(2)
	listed := rig.Call(o.System.ListCommands(t.Context(), &v1.ListCommandsRequest{})).OK(t)
	rig.Equal(t, rig.Map(listed.Commands, (*v1.CommandDescription).GetName),
		[]string{"test.Both", "test.Both", "test.Mark", "test.React", "test.Run"})
	older := listed.Commands[slices.Index(listed.Nodes, o.ID())]
	rig.Equal(t, older, &v1.CommandDescription{
		Name: "test.Both", Permission: "a:b", Nodes: []string{o.ID()}, ResultSchema: rig.Data(t, `{"type": "object"}`),
		ArgsSchema: rig.Data(t, `{"type": "object", "properties": {"Name": {"type": "string"}}, "required": ["Name"],
			"additionalProperties": false}`),
	})
	rig.Equal(t, listed.Commands[2].Nodes, listed.Nodes)
	rig.Equal(t, listed.Commands[2].UsedCollections, []string{"files"})
	rig.Call(o.System.ListCommands(t.Context(), &v1.ListCommandsRequest{App: "none"})).Refused(t, reason.AppNotFound)
}

func TestACodeReachesTheClientAndAnItemThatDoesNotFitOnlyTheLog(t *testing.T) {
	t.Parallel()
	o := prepareOffice(t)
	log := o.KeepLog()
	acme := o.open(o.start().ann, "Acme")
	_, err := o.execute(o.ann.Client, acme, step{Count: 1001})
	rig.ErrorIs(t, err, tooMany)

	rig.Call(o.ann.CreateItem(t.Context(), &v1.CreateItemRequest{
		WorkspaceId: acme, Name: "File", Collection: "files", Key: "secret", Data: rig.Data(t, `{"Size": "large"}`),
	})).OK(t)
	_, err = o.execute(o.Impatient(), acme, step{Mark: "secret", Then: "read"})
	rig.ErrorIs(t, err, reason.Internal)
	rig.Lacks(t, err.Error(), "secret")
	log.Await(`the item \"secret\" in the collection \"files\" does not fit its type: Size cannot be this string`)
}

func TestVerifyFindsJobsThatWouldNeverRunAndAStaleCopy(t *testing.T) {
	t.Parallel()
	o := prepareOffice(t)
	acme := o.open(o.start().ann, "Acme")
	o.run(acme, step{Then: "hang", Count: 20})
	o.awaitHanging(16)
	o.Verify()
	o.Edit(func(open func(uint64) *rules.Tx) {
		tx := open(acme)
		for key := range rules.TaskQueue.Scan(tx, "", "") {
			rules.TaskQueue.Delete(tx, key)
			break
		}
		tx.Counters().Reaction++
		other := open(uint64(3 - rules.Layout(2).RegistryForApp("default")))
		rules.AppCopies.Delete(other, rules.Text("default"))
	})
	found := rig.Call(o.System.Verify(t.Context(), &v1.VerifyRequest{})).OK(t)
	rig.Equal(t, rig.Map(found.Problems, (*v1.Problem).GetRule), []string{"app", "job", "job"})
}

func TestReactionsOutlastABackupFromDataDirectories(t *testing.T) {
	t.Parallel()
	o := prepareOffice(t)
	var stalled atomic.Bool
	o.Tuning.WrapDelivery = rig.StallWhile(stalled.Load)
	acme := o.open(o.start().ann, "Acme")
	o.Settle()
	stalled.Store(true)
	o.run(acme, step{Mark: "done"})
	o.Stop()
	var backup bytes.Buffer
	rig.Check(t, node.BackupFromData(t.Context(), &backup, o.Config.DataDir))

	restored := prepareOffice(t)
	restored.Restore(backup.Bytes())
	restored.Clock.Advance(time.Minute)
	rig.Call(restored.Start().System.ResumeTasks(t.Context(), &v1.ResumeTasksRequest{})).OK(t)
	restored.awaitMarks(acme, "done")
	restored.Verify()
}
