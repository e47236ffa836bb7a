package tests_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"testing"

	"github.com/tenantry/tenantry/tests/assert"
	"github.com/tenantry/tenantry/tests/length"
)

// hiddenEffects returns the statements in front of a condition that do more than declare variables or set err.
func hiddenEffects(file *ast.File) (found []ast.Stmt) {
	for node := range ast.Preorder(file) {
		var before ast.Stmt
		switch statement := node.(type) {
		case *ast.IfStmt:
			before = statement.Init
		case *ast.SwitchStmt:
			before = statement.Init
		case *ast.TypeSwitchStmt:
			before = statement.Init
		}
		if before != nil && !declaresOrSetsErr(before) {
			found = append(found, before)
		}
	}
	return found
}

func declaresOrSetsErr(statement ast.Stmt) bool {
	assignment, is := statement.(*ast.AssignStmt)
	if !is || assignment.Tok == token.DEFINE {
		return is
	}
	for _, target := range assignment.Lhs {
		if name, is := target.(*ast.Ident); !is || (name.Name != "err" && name.Name != "_") {
			return false
		}
	}
	return true
}

func TestNoSideEffectStandsInFrontOfACondition(t *testing.T) {
	length.Slow(t)
	t.Parallel()
	positions := token.NewFileSet()
	for _, folder := range list(t, "-f", "{{.Dir}}", module+"...") {
		for _, name := range assert.Call(filepath.Glob(filepath.Join(folder, "*.go"))).OK(t) {
			file := assert.Call(parser.ParseFile(positions, name, nil, parser.ParseComments)).OK(t)
			if ast.IsGenerated(file) {
				continue
			}
			for _, statement := range hiddenEffects(file) {
				t.Errorf("%s: give this statement a line of its own", positions.Position(statement.Pos()))
			}
		}
	}
	for statement, want := range map[string]int{
		"if f(); a {}": 1, "if n++; a {}": 1, "if a, err = f(); a {}": 1, "switch a = f(); a {}": 1,
		"if a {} else if f(); b {}": 1, "if err = f(); a {}": 0, "if a := f(); a {}": 0,
	} {
		file := assert.Call(parser.ParseFile(positions, "", "package p; func _() {"+statement+"}", 0)).OK(t)
		if got := len(hiddenEffects(file)); got != want {
			t.Errorf("%s has %d hidden effects, not %d", statement, got, want)
		}
	}
}
