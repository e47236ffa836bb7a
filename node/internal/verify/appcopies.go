package verify

import (
	"google.golang.org/protobuf/proto"

	"github.com/tenantry/tenantry/actors/rules"
)

// checkAppCopies compares what every registry knows of the apps that one holds.
func (l *reader) checkAppCopies(home rules.WorkspaceID) {
	for key, original := range rules.AppCopies.Scan(l.open(home), "", "") {
		if l.env.Layout.RegistryForApp(original.App) != home {
			continue
		}
		for _, other := range l.env.Layout.Registries() {
			copied := rules.AppCopies.Get(l.open(other), key)
			l.between(other, home).given(original, copied).require(proto.Equal(copied, original), app,
				"its copy of the collections and reactions of the app %q is not the app's own", original.App)
		}
	}
}
