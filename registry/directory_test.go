package registry_test

import (
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

func TestSearchingWithoutAccents(t *testing.T) {
	s := rig.Simulate(t)
	s.Do(rig.System, "CreateLogin", `{"login": "ann", "wait": true}`)
	s.SignIn("ann")
	for _, name := range []string{"Bar", "Ca", "Caf", "Cab", "Cafe Roma", "Café Paris", "Cafs", "Çafè", "Łódź", "Zoo"} {
		s.Do("ann", "CreateWorkspace", `{"name": %q, "wait": true}`, name)
	}
	cafes := []string{"Cafe Roma", "Café Paris", "Çafè"}
	for prefix, want := range map[string][]string{"cafe": cafes, "CAFÉ": cafes, "lodz": {"Łódź"}, "cafes": nil} {
		var names []string
		for token, hasMore := "", true; hasMore; hasMore = token != "" {
			const request = `{"prefix": %q, "ignoreAccents": true, "pageSize": 1, "pageToken": %q}`
			page := s.Do(rig.System, "ListWorkspaces", request, prefix, token).(*v1.ListWorkspacesResponse)
			names, token = append(names, rig.Map(page.Workspaces, (*v1.WorkspaceSummary).GetName)...),
				page.NextPageToken
		}
		rig.Equal(t, names, want)
	}
}
