package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"log"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/trials"
)

//go:embed freefem.edp
var freeFEMScript []byte

const (
	freeFEM        = "FreeFem++-nw"
	freeFEMPlugins = "/usr/lib/freefem++"
)

func needFreeFEM() {
	_, noProgram := exec.LookPath(freeFEM)
	_, noPlugin := os.Stat(filepath.Join(freeFEMPlugins, "Element_P4.so"))
	if *limit > 0 && (noProgram != nil || noPlugin != nil) {
		log.Fatal("FreeFEM is missing: sudo apt-get install freefem++ libfreefem++")
	}
}

// A contest is a problem of freefem.edp, with the values by which both sides are judged.
type contest struct {
	key    string
	tol    float64
	points *mat.Dense
	want   []float64
}

// compareFreeFEM prints the CPU times on one thread, for the problems that pick matches.
func compareFreeFEM(pick *regexp.Regexp) {
	t := newTable("Problem", "Tol", "Time", "Error", "FreeFEM, Hessian", "Our speed", "FreeFEM, residual", "Our speed")
	row := func(name string, tol float64, ours result, peers []peerResult) {
		cells := []any{name, scientific(tol), duration(ours.CPU), scientific(ours.Error)}
		for _, peer := range peers {
			cells = append(cells, peer.versus(ours)...)
		}
		t.row(cells...)
	}
	for _, p := range contested() {
		if !pick.MatchString(p.name) {
			continue
		}
		points, exact := p.judges(), p.reference()
		for _, tol := range []float64{1e-3, 1e-6} {
			a := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol, Workers: 1}
			var m *rbf.Model
			work := func() { m = must(a.Solve(ctx, p.problem)) }
			maxError := func() float64 { return trials.MaxError(m, exact, points) }
			ours := fastest(func() result { return measure(work, maxError) })
			row(p.name, tol, ours, contest{p.key, tol, points, trials.Values(exact, points)}.peers())
		}
	}

	const name, lowest = "The L's first eigenvalue to 1e-6", 9.6397238440
	if !pick.MatchString(name) {
		return
	}
	peers := contest{"mode", 1e-6, mat.NewDense(1, 2, nil), []float64{lowest}}.peers()
	for _, tol := range []float64{1e-4, 1e-6} { // Tol bounds the mode's error too, which is far larger
		a := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol, Workers: 1}
		var values []float64
		work := func() {
			var err error
			values, _, err = a.Eigen(ctx, rbf.Poisson(ell, nil, nil), 1)
			check(err)
		}
		maxError := func() float64 { return math.Abs(values[0]/lowest - 1) }
		row(name, tol, fastest(func() result { return measure(work, maxError) }), peers)
	}
}

// reference returns the exact solution, or else ours at the default Tol once it agrees with the known value.
func (p pde) reference() func(x []float64) float64 {
	if p.exact != nil {
		return p.exact
	}
	m := must(rbf.Solve(ctx, p.problem))
	size := floats.Norm(m.EvalAll(nil, p.judges()), math.Inf(1))
	if !(math.Abs(m.Eval(p.at)-p.value) <= p.doubt+1e-9*size) {
		log.Fatalf("%s: u%v is %v, not %v", p.name, p.at, m.Eval(p.at), p.value)
	}
	return m.Eval
}

// A peerResult is FreeFEM's result with the better of its elements.
type peerResult struct {
	result
	element string
}

// peers returns FreeFEM's result with each way to adapt.
func (c contest) peers() []peerResult {
	if *limit == 0 {
		return make([]peerResult, 2)
	}
	var peers []peerResult
	for _, metric := range []string{"hessian", "residual"} {
		seconds := float64(*limit)
		best := peerResult{fastest(func() result { return c.freeFEM("P4", metric, seconds) }), "P4"}
		if !best.Missed {
			seconds = best.CPU
		}
		other := fastest(func() result { return c.freeFEM("P2", metric, seconds) })
		if !other.Missed || best.Missed && other.Error < best.Error {
			best = peerResult{other, "P2"}
		}
		peers = append(peers, best)
	}
	return peers
}

// versus returns two cells of the table: the peer's result, and our speed against it.
func (p peerResult) versus(ours result) []any {
	switch {
	case p.element == "":
		return []any{"", ""}
	case p.Missed:
		reached := fmt.Sprintf("only %s in %d s", scientific(p.Error), *limit)
		return []any{reached, "> " + times(float64(*limit)/ours.CPU)}
	}
	return []any{duration(p.CPU) + ", " + p.element, times(p.CPU / ours.CPU)}
}

// freeFEM returns FreeFEM's most accurate pass within the given CPU seconds.
func (c contest) freeFEM(element, metric string, seconds float64) result {
	dir := must(os.MkdirTemp("", "bench"))
	defer os.RemoveAll(dir)
	script := filepath.Join(dir, "freefem.edp")
	check(os.WriteFile(script, freeFEMScript, 0o600))
	var input bytes.Buffer
	fmt.Fprintln(&input, c.tol, len(c.want))
	for i, u := range c.want {
		fmt.Fprintln(&input, c.points.At(i, 0), c.points.At(i, 1), u)
	}

	// The kernel stops it, with time to spare for starting and for measuring its errors. So its output must not
	// wait in a buffer.
	cpu := fmt.Sprintf("--cpu=%.0f", math.Ceil(1.1*seconds+0.5))
	cmd := exec.Command("prlimit", cpu, "--core=0", "stdbuf", "-oL", freeFEM, "-v", "0", "-ns", script,
		"-DPROBLEM="+c.key, "-DELEMENT="+element, "-DMETRIC="+metric)
	cmd.Env = append(os.Environ(), "FF_LOADPATH="+freeFEMPlugins, "OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1")
	cmd.Stdin = &input
	out, err := cmd.CombinedOutput()
	stopped := cmd.ProcessState != nil && !cmd.ProcessState.Exited()
	if err != nil && !stopped {
		log.Fatalf("FreeFEM, %s, %s, %s: %v\n%s", c.key, element, metric, err, out)
	}

	best := result{Error: math.Inf(1)}
	for line := range strings.Lines(string(out)) {
		var pass result
		_, err := fmt.Sscanf(line, "pass %g %g", &pass.CPU, &pass.Error)
		if err == nil && pass.CPU <= seconds && pass.Error < best.Error {
			best = pass
		}
	}
	best.Missed = best.Error > c.tol
	best.Seconds = best.CPU
	if best.Missed {
		best.Seconds = math.Inf(1) // not worth another round
	}
	return best
}
