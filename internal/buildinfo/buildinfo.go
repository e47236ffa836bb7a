// Package buildinfo says which build of Tenantry a program holds.
package buildinfo

import (
	"reflect"
	"runtime/debug"
	"strings"
	"sync"
)

type here struct{}

// Version returns what Go has derived from the tag or the commit, also in a program that embeds a node.
var Version = sync.OnceValue(func() string {
	if build, known := debug.ReadBuildInfo(); known {
		for _, module := range append(build.Deps, &build.Main) {
			if module.Version != "" && strings.HasPrefix(reflect.TypeFor[here]().PkgPath(), module.Path+"/") {
				return module.Version
			}
		}
	}
	return "(unknown)"
})
