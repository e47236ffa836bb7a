package tests_test

import (
	"fmt"
	"go/ast"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tenantry/tenantry/tests/assert"
	"github.com/tenantry/tenantry/tests/length"
)

// fileUses has, for each file of a package, the other files that it uses, each with one of the names that it takes.
type fileUses map[string]map[string]string

func fileUsesIn(t *testing.T, path string) fileUses {
	compiled := map[string]string{}
	for _, line := range list(t, "-export", "-deps", "-f", "{{.ImportPath}} {{.Export}}", path) {
		imported, file, _ := strings.Cut(line, " ")
		compiled[imported] = file
	}
	positions := token.NewFileSet()
	var files []*ast.File
	for _, name := range list(t, "-f", `{{range .GoFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}`, path) {
		files = append(files, assert.Call(parser.ParseFile(positions, name, nil, 0)).OK(t))
	}
	checker := types.Config{Importer: importer.ForCompiler(positions, "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(compiled[path])
	})}
	found := &types.Info{Uses: map[*ast.Ident]types.Object{}}
	own := assert.Call(checker.Check(path, positions, files, found)).OK(t)

	uses := fileUses{}
	for name, object := range found.Uses {
		if object.Pkg() != own {
			continue
		}
		from, to := filepath.Base(positions.File(name.Pos()).Name()), filepath.Base(positions.File(object.Pos()).Name())
		if uses[from] == nil {
			uses[from] = map[string]string{}
		}
		if from != to {
			uses[from][to] = name.Name
		}
	}
	return uses
}

// cycleThrough describes a way from a file back to itself, or returns "".
func (u fileUses) cycleThrough(start string) string {
	ways := map[string]string{start: start}
	for queue := []string{start}; len(queue) > 0; queue = queue[1:] {
		for _, next := range slices.Sorted(maps.Keys(u[queue[0]])) {
			way := fmt.Sprintf("%s uses %s of %s", ways[queue[0]], u[queue[0]][next], next)
			if next == start {
				return way
			}
			if ways[next] == "" {
				ways[next] = way + ", which"
				queue = append(queue, next)
			}
		}
	}
	return ""
}

func TestReferencesRunOneWayBetweenTheFilesOfActors(t *testing.T) {
	length.Slow(t)
	t.Parallel()
	for _, path := range []string{"actors", "actors/outbox"} {
		uses := fileUsesIn(t, module+path)
		assert.AtLeast(t, len(uses), 2)
		for file := range uses {
			if cycle := uses.cycleThrough(file); cycle != "" {
				t.Errorf("in %s, %s", path, cycle)
			}
		}
	}
	tangled := fileUses{"a.go": {"b.go": "B"}, "b.go": {"a.go": "A"}}
	assert.Equal(t, tangled.cycleThrough("a.go"), "a.go uses B of b.go, which uses A of a.go")
}
