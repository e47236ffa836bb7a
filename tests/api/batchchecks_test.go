package api_test

import (
	"fmt"
	"testing"

	v1 "github.com/tenantry/tenantry/messages/tenantry/v1"
	"github.com/tenantry/tenantry/tests/rig"
)

// BenchmarkChecksInBatches has System ask about 50 other logins, each in some workspace.
func BenchmarkChecksInBatches(b *testing.B) {
	n := rig.Start(b)
	request := new(v1.BatchCheckAccessRequest)
	for i := range 10 {
		login := fmt.Sprint("login", i)
		user := n.User(login)
		for j := range 5 {
			request.Checks = append(request.Checks,
				&v1.CheckAccessRequest{WorkspaceId: user.Workspace(fmt.Sprint("workspace", j)), Login: login})
		}
	}
	b.ReportAllocs()
	for b.Loop() {
		for _, result := range rig.Call(n.System.BatchCheckAccess(b.Context(), request)).OK(b).Results {
			if !result.Allowed {
				b.Fatal(result)
			}
		}
	}
}
