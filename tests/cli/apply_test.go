package cli_test

import (
	"net/http"
	"os/exec"
	"path"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/tenantry/tenantry/messages/tenantry/record"
	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// applyThrough applies a file that gives an app the display name Mine.
func applyThrough(t *testing.T, n *rig.Node, server, app string) (string, error) {
	apply := exec.CommandContext(t.Context(), rig.Binary(), "app", "apply", "-", "--server", server)
	apply.Env, apply.Stdin = environmentOf(t, t.TempDir(), n), strings.NewReader("displayName: Mine\nname: "+app)
	output, err := apply.CombinedOutput()
	return string(output), err
}

func TestApplyingDoesNotUndoAChangeThatItHasNotShown(t *testing.T) {
	t.Parallel()
	n := rig.Start(t)
	race := func(app, displayName string) (string, error) {
		var puts atomic.Int64
		return applyThrough(t, n, proxyTo(t, n, func(request *http.Request) bool {
			if path.Base(request.URL.Path) == "PutApp" && puts.Add(1) == 1 {
				other := &v1.PutAppRequest{App: &v1.App{Name: app, DisplayName: displayName}}
				if _, err := n.System.PutApp(t.Context(), other); err != nil {
					t.Error(err)
				}
			}
			return false
		}), app)
	}
	for _, app := range []string{"default", "new"} {
		output, err := race(app, "Theirs")
		rig.NotEqual(t, err, nil)
		rig.Contains(t, output, "changed meanwhile", "REVISION_MISMATCH")
		kept := rig.Call(n.System.GetApp(t.Context(), &v1.GetAppRequest{Name: app})).OK(t).App
		rig.Equal(t, kept.DisplayName, "Theirs")
		rig.Call(race(app, "Mine")).OK(t)
	}
}

func TestApplyingAtFormat2ExpectsNoRevision(t *testing.T) {
	t.Parallel()
	n := rig.Prepare(t)
	n.Tuning.NewestFormat = record.Format2
	n.Start()
	for _, app := range []string{"default", "new"} {
		rig.Contains(t, rig.Call(applyThrough(t, n, n.URL(), app)).OK(t), `+ displayName: "Mine"`)
	}
}
