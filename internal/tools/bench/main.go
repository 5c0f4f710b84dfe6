// Command bench times rbf beside its peers, and prints the tables of
// docs/performance.md. It needs Linux, and these packages of Debian's:
//
//	sudo apt-get install freefem++ libfreefem++ python3-scipy libopenblas0-pthread
//
// Its sections are
//
//	freefem    PDEs, beside adaptive finite elements
//	pdes       large PDEs, and how their costs grow
//	outlines   PDEs on outlines with many corners
//	chebyshev  smooth functions, beside adaptive Chebyshev interpolation in NumPy
//	eval       calling a model, beside a table of Chebyshev series in Go
//	splines    splines, beside SciPy's RBFInterpolator, and large ones
//	lattice    one lattice and scattered data, beside LAPACK, SciPy and gonum
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"log"
	"maps"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"github.com/rbf/rbf/internal/vec"
)

var (
	sections = flag.String("sections", "", "the sections to run, with commas between; by default all")
	only     = flag.String("run", "", "a regular expression that picks their rows")
	rounds   = flag.Int("rounds", 3, "the rounds, of which the best counts; slow work gets one")
	python   = flag.String("python", "/usr/bin/python3", "a Python that has SciPy")
	limit    = flag.Int("limit", 10, "the CPU seconds after which FreeFEM is stopped; 0 leaves it out")
	child    = flag.String("child", "", "internal: the work to measure in this process")
)

var ctx = context.Background()

// A section prints some of the tables.
type section struct {
	run   func(pick *regexp.Regexp)
	needs func() // stops the program if a peer is missing
}

// known holds the sections by name. A section's own file may add it.
var known = map[string]section{
	"freefem":   {compareFreeFEM, needFreeFEM},
	"pdes":      {timePDEs, func() {}},
	"chebyshev": {compareFunctions, needSciPy},
	"lattice":   {compareLattices, needSciPy},
}

// children holds further work that spawn can measure, by name.
var children = map[string]func() result{}

func main() {
	log.SetFlags(0)
	flag.Parse()
	if *child != "" {
		check(json.NewEncoder(os.Stdout).Encode(measureChild(*child)))
		return
	}
	names := slices.Sorted(maps.Keys(known))
	if *sections != "" {
		names = strings.Split(*sections, ",")
	}
	for _, name := range names {
		if known[name].run == nil {
			log.Fatalf("there is no section %q", name)
		}
		known[name].needs()
	}
	pick := must(regexp.Compile(*only))
	fmt.Printf("%s, %s, %d cores\n", runtime.Version(), vec.Name(), runtime.NumCPU())
	for _, name := range names {
		known[name].run(pick)
	}
}

func needSciPy() {
	if exec.Command(*python, "-c", "import scipy").Run() != nil {
		log.Fatalf("%s has no SciPy: sudo apt-get install python3-scipy libopenblas0-pthread", *python)
	}
}

// spawn measures the named work in a fresh process, where its memory shows.
func spawn(name string) result {
	return run(exec.Command(must(os.Executable()), "-child", name, "-outlines", *outlineDir))
}

// measureChild is the other end of spawn.
func measureChild(name string) result {
	if work, ok := children[name]; ok {
		return work()
	}
	for _, p := range slices.Concat(large(), cornered()) {
		if p.name == name {
			return p.solve()
		}
	}
	for _, r := range rows() {
		i := slices.IndexFunc(r.contenders(), func(c contender) bool { return r.name+c.name == name })
		if i >= 0 {
			return measure(r.contenders()[i].setup())
		}
	}
	log.Fatalf("there is no work named %q", name)
	return result{}
}

// run returns the result that cmd prints.
func run(cmd *exec.Cmd) (r result) {
	cmd.Stderr = os.Stderr
	check(json.Unmarshal(must(cmd.Output()), &r))
	return r
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

func must[T any](v T, err error) T {
	check(err)
	return v
}
