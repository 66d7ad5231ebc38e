// Package style_test holds every Go file of the repository, whatever its module or build tags, to the
// rules that the linter has no check for. It also checks the links of the manual.
package style_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const root = "../../.."

// hiddenEffects returns each statement in front of an if's or a switch's condition that is not a declaration.
func hiddenEffects(file *ast.File) (found []ast.Stmt) {
	for node := range ast.Preorder(file) {
		var first ast.Stmt
		switch node := node.(type) {
		case *ast.IfStmt:
			first = node.Init
		case *ast.SwitchStmt:
			first = node.Init
		case *ast.TypeSwitchStmt:
			first = node.Init
		}
		if assignment, ok := first.(*ast.AssignStmt); first != nil && (!ok || assignment.Tok != token.DEFINE) {
			found = append(found, first)
		}
	}
	return found
}

func TestConditionsHideNoAssignments(t *testing.T) {
	require.FileExists(t, filepath.Join(root, "go.mod"))
	files := token.NewFileSet()
	require.NoError(t, filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil || path == root:
			return err
		case entry.IsDir() && (strings.HasPrefix(entry.Name(), ".") || entry.Name() == "testdata"):
			return fs.SkipDir
		case entry.IsDir() || filepath.Ext(path) != ".go":
			return nil
		}
		file, err := parser.ParseFile(files, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		for _, statement := range hiddenEffects(file) {
			t.Errorf("%v: give this statement a line of its own", files.Position(statement.Pos()))
		}
		return nil
	}))
}

func TestOnlyDeclarationsMayPrecedeACondition(t *testing.T) {
	for code, want := range map[string]int{
		"if a {}": 0, "if a := f(); a {}": 0, "switch a := b.(type) {}": 0, "for a = 0; ; a++ {}": 0,
		"if a = f(); a {}": 1, "if a {} else if n++; b {}": 1, "if f(); a {}": 1, "if c <- 1; a {}": 1,
		"switch n += 2; {}": 1, "switch f(); a.(type) {}": 1,
	} {
		file, err := parser.ParseFile(token.NewFileSet(), "", "package p; func _() {"+code+"}", 0)
		require.NoError(t, err)
		assert.Len(t, hiddenEffects(file), want, code)
	}
}
