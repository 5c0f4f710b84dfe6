// Command asm generates the assembly of package vec into the directory given.
package main

import (
	"flag"
	"log"
	"os"
	"path/filepath"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

const generator = "internal/tools/asm"

func main() {
	flag.Parse()
	if flag.NArg() != 1 {
		log.Fatal("usage: asm directory")
	}
	compile("kernels_amd64", amd64)
	compile("polynomial_kernels_amd64", polynomials)

	text, stubs := arm64()
	write("kernels_arm64.s", text)
	write("kernels_arm64.go", stubs)
}

// compile writes the assembly that emit describes, and its declarations.
func compile(name string, emit func(*build.Context)) {
	ctx := build.NewContext()
	emit(ctx)
	file, err := ctx.Result()
	check(err)
	check(pass.Compile.Execute(file))
	config := printer.Config{Name: generator, Pkg: "vec"}
	text, err := printer.NewGoAsm(config).Print(file)
	check(err)
	stubs, err := printer.NewStubs(config).Print(file)
	check(err)
	write(name+".s", text)
	write(name+".go", stubs)
}

func write(name string, data []byte) {
	check(os.WriteFile(filepath.Join(flag.Arg(0), name), data, 0o644))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
