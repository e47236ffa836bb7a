package tests_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"path/filepath"
	"testing"

	"github.com/tenantry/tenantry/tests/assert"
	"github.com/tenantry/tenantry/tests/length"
)

// hidesValues reports whether a call is like rig.Equal(t, a < b, true), whose failure shows neither a nor b.
// A field, a getter or a method's answer that is itself true or false hides nothing.
func hidesValues(call *ast.CallExpr) bool {
	if name := types.ExprString(call.Fun); name != "rig.Equal" && name != "assert.Equal" {
		return false
	}
	if want := types.ExprString(call.Args[2]); want != "true" && want != "false" {
		return false
	}
	switch got := call.Args[1].(type) {
	case *ast.SelectorExpr:
		return false
	case *ast.CallExpr:
		method, isMethod := got.Fun.(*ast.SelectorExpr)
		return !isMethod || (len(got.Args) > 0 && method.Sel.Name != "OK")
	default:
		return true
	}
}

func TestAFailedAssertionShowsItsValues(t *testing.T) {
	length.Slow(t)
	t.Parallel()
	positions := token.NewFileSet()
	for _, folder := range list(t, "-f", "{{.Dir}}", module+"...") {
		for _, path := range assert.Call(filepath.Glob(filepath.Join(folder, "*_test.go"))).OK(t) {
			file := assert.Call(parser.ParseFile(positions, path, nil, parser.SkipObjectResolution)).OK(t)
			for node := range ast.Preorder(file) {
				if call, isCall := node.(*ast.CallExpr); isCall && hidesValues(call) {
					t.Errorf("%s: use an assertion that shows the values, such as rig.AtMost, rig.Lacks or rig.ErrorIs",
						positions.Position(call.Pos()))
				}
			}
		}
	}
}

func TestTheCheckOfAssertionsTellsConditionsFromValues(t *testing.T) {
	t.Parallel()
	for source, want := range map[string]bool{
		"rig.Equal(t, a < b, true)":                   true,
		"rig.Equal(t, strings.Contains(a, b), false)": true,
		"assert.Equal(t, isSorted(a), true)":          true,
		"rig.Equal(t, login.IsActive, true)":          false,
		"rig.Equal(t, hook.GetEnabled(), false)":      false,
		"rig.Equal(t, len(a), 2)":                     false,
	} {
		if got := hidesValues(assert.Call(parser.ParseExpr(source)).OK(t).(*ast.CallExpr)); got != want {
			t.Errorf("%s: got %t, want %t", source, got, want)
		}
	}
}
