package workspace_test

import (
	"os/exec"
	"testing"

	"github.com/tenantry/tenantry/tests/rig"
)

func TestTheChecksOfQueriesCatchPlantedFaults(t *testing.T) {
	const byModel = "TestQueriesAndLiveViewsAgreeWithAScan"
	for name, fault := range map[string]struct{ file, sound, faulty, test, complaint string }{
		"a range leaves out its upper bound": {
			"actors/query/ranges.go", "end = operand.Key() + afterAll", "end = operand.Key()",
			byModel, "a plan differs from a scan",
		},
		"a live query forgets the ranges that it has read": {
			"actors/live/readset.go", "append(r.reads.spans, passed)",
			"append(r.reads.spans, passed.Through(passed.Prefix))",
			byModel, "a live view differs from a fresh query",
		},
		"the events of a deleted item are shown": {
			"actors/workspace/content/history.go", "item != nil && c.MayRead(item)",
			"item.GetRevision() == 0 || c.MayRead(item)", "TestHiddenItemsChangeNoAnswer", "hidden items show in",
		},
	} {
		t.Run(name, func(t *testing.T) {
			overlay := rig.Planted{fault.file: {fault.sound: fault.faulty}}.Overlay(t)
			output, err := exec.Command("go", "test", "-vet=off", "-failfast", "-overlay", overlay, ".",
				"-run", fault.test, "-seeds", "12").CombinedOutput()
			rig.Call(0, err).Fails(t, "exit status 1")
			rig.Contains(t, string(output), fault.complaint)
		})
	}
}
