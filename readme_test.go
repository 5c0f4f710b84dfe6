package rbf

import (
	"go/ast"
	"go/doc"
	"go/parser"
	"go/token"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rbf/rbf/internal/testenv"
)

// TestReadmeRuns runs the README's programs, and compares what they print with
// their comments.
func TestReadmeRuns(t *testing.T) {
	testenv.Heavy(t)
	text, err := os.ReadFile("README.md")
	if err != nil {
		t.Fatal(err)
	}
	programs := regexp.MustCompile("(?s)```go\r?\n(.*?)```").FindAllSubmatch(text, -1)
	if len(programs) == 0 {
		t.Fatal("the README has no program")
	}
	for _, program := range programs {
		path := filepath.Join(t.TempDir(), "main.go")
		if err := os.WriteFile(path, program[1], 0o644); err != nil {
			t.Fatal(err)
		}
		out, err := exec.Command("go", "run", path).CombinedOutput()
		if got := strings.TrimSpace(string(out)); err != nil || got == "" || !strings.Contains(string(program[1]), "// "+got) {
			t.Errorf("the program printed %q; error %v", got, err)
		}
	}
}

func TestExportedNamesAreDocumented(t *testing.T) {
	paths, _ := filepath.Glob("*.go")
	fset := token.NewFileSet()
	var files []*ast.File
	for _, path := range paths {
		file, err := parser.ParseFile(fset, path, nil, parser.ParseComments)
		if err != nil {
			t.Fatal(err)
		}
		files = append(files, file)
	}
	p, err := doc.NewFromFiles(fset, files, "rbf")
	if err != nil || len(p.Types) == 0 {
		t.Fatal(err)
	}
	funcs := p.Funcs
	for _, typ := range p.Types {
		if funcs = append(append(funcs, typ.Funcs...), typ.Methods...); !strings.Contains(typ.Doc, typ.Name) {
			t.Errorf("%s has no doc comment", typ.Name)
		}
	}
	for _, f := range funcs {
		if !strings.HasPrefix(f.Doc, f.Name) {
			t.Errorf("%s has no doc comment", f.Name)
		}
	}
}
