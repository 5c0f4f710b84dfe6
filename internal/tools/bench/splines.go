package main

import (
	"bytes"
	_ "embed"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
	"github.com/rbf/rbf/internal/trials"
)

//go:embed splines.py
var splinesScript string

var scanFile = flag.String("scan", "../../../shared/data/hand-scan.csv",
	"a scan with a head line and the columns x, y, z, nx, ny, nz; its row is left out if there is none")

func init() {
	known["splines"] = section{compareSplines, needSciPy}
	for _, s := range largeSplines() {
		children["Spline: "+s.name] = s.measure
	}
}

func randomRows(rng *rand.Rand, rows, columns int, size float64) *mat.Dense {
	x := mat.NewDense(rows, columns, nil)
	x.Apply(func(_, _ int, _ float64) float64 { return size * rng.Float64() }, x)
	return x
}

// compareSplines prints the small jobs beside SciPy, and then the large ones. All run on one thread.
func compareSplines(pick *regexp.Regexp) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	t := newTable("Job", "Fit", "SciPy's", "Our speed", "Evaluation", "SciPy's", "Our speed", "Difference")
	for _, j := range []struct {
		name                string
		dim, points, values int
	}{
		{"Warp: 68 landmarks, 10⁶ pixels", 2, 68, 1e6},
		{"Morph: 200 nodes move 200,000", 3, 200, 2e5},
		{"Morph: 2,000 nodes move 200,000", 3, 2000, 2e5},
		{"A color table of 100 entries, 10⁵ colors", 3, 100, 1e5},
	} {
		if !pick.MatchString(j.name) {
			continue
		}
		rng := rand.New(rand.NewPCG(1, 1))
		x, at := randomRows(rng, j.points, j.dim, 1000), randomRows(rng, j.values, j.dim, 1000)
		y := mat.DenseCopyOf(x)
		y.Apply(func(i, k int, v float64) float64 { return v + 30*math.Sin(x.At(i, (k+1)%j.dim)/200) }, y)
		m := must(rbf.Spline(ctx, x, y))
		got := m.EvalAll(nil, at)
		job := must(json.Marshal(map[string][][]float64{
			"X": rowsOf(x), "Y": rowsOf(y), "At": rowsOf(at), "Ours": rowsOf(got)[:1000],
		}))
		type costs struct{ Fit, Eval, Difference float64 }
		ours, its := costs{Fit: math.Inf(1), Eval: math.Inf(1)}, costs{Fit: math.Inf(1), Eval: math.Inf(1)}
		for range *rounds {
			ours.Fit = min(ours.Fit, measure(func() { must(rbf.Spline(ctx, x, y)) }, nil).CPU)
			ours.Eval = min(ours.Eval, measure(func() { m.EvalAll(nil, at) }, nil).CPU)
			cmd := exec.Command(*python, "-c", splinesScript)
			cmd.Stdin, cmd.Stderr, cmd.Env = bytes.NewReader(job), os.Stderr, append(os.Environ(), "OPENBLAS_NUM_THREADS=1")
			var c costs
			check(json.Unmarshal(must(cmd.Output()), &c))
			its = costs{min(its.Fit, c.Fit), min(its.Eval, c.Eval), c.Difference}
		}
		t.row(j.name, duration(ours.Fit), duration(its.Fit), times(its.Fit/ours.Fit),
			duration(ours.Eval), duration(its.Eval), times(its.Eval/ours.Eval), scientific(its.Difference))
	}

	t = newTable("Points", "Fit", "Memory", "Misfit", "A value", "Wrong side")
	for _, s := range largeSplines() {
		if _, err := os.Stat(*scanFile); !pick.MatchString(s.name) || s.scanned && err != nil {
			continue
		}
		r, wrong := run(exec.Command(must(os.Executable()), "-scan", *scanFile, "-child", "Spline: "+s.name)), ""
		if r.Cells > 0 {
			wrong = fmt.Sprintf("%.0f of %d", r.Error, r.Cells)
		}
		t.row(s.name, duration(r.CPU), megabytes(r.Bytes), scientific(r.Estimate), fmt.Sprintf("%.1f µs", 1e6*r.Seconds), wrong)
	}
}

// A largeSpline is values at random points, or a surface with its normals.
type largeSpline struct {
	name        string
	dim, points int
	surface     func() *mat.Dense
	scanned     bool
}

func largeSplines() []largeSpline {
	return []largeSpline{
		{name: "10⁵ at random in 1-D", dim: 1, points: 1e5},
		{name: "10⁵ at random in 2-D", dim: 2, points: 1e5},
		{name: "10⁶ at random in 2-D", dim: 2, points: 1e6},
		{name: "10⁵ at random in 3-D", dim: 3, points: 1e5},
		{name: "A torus of 10,000, and as many to each side", surface: func() *mat.Dense { return trials.Torus(1e4) }},
		{name: "A scanned hand of 52,398, and as many to each side", surface: readScan, scanned: true},
	}
}

func readScan() *mat.Dense {
	var numbers []float64
	_, body, _ := strings.Cut(string(must(os.ReadFile(*scanFile))), "\n")
	for _, text := range strings.FieldsFunc(body, func(r rune) bool { return r == ',' || r == '\n' }) {
		var v float64
		must(fmt.Sscan(text, &v))
		numbers = append(numbers, v)
	}
	return mat.NewDense(len(numbers)/6, 6, numbers)
}

// measure puts the time of a value into Seconds, and for a surface Error of Cells points on the wrong side.
func (s largeSpline) measure() result {
	runtime.GOMAXPROCS(1)
	rng := rand.New(rand.NewPCG(1, 1))
	var surface, x *mat.Dense
	var y []float64
	if s.surface != nil {
		surface = s.surface()
		x, y = trials.OffSurface(surface, 0.003)
	} else {
		x = randomRows(rng, s.points, s.dim, 1)
		for _, p := range rowsOf(x) {
			y = append(y, testenv.Runge(p))
		}
	}
	var m *rbf.Model
	r := measure(func() { m = must(rbf.Spline(ctx, x, mat.NewVecDense(len(y), y))).Component(0) }, nil)
	r.Estimate = m.Report().Error

	// Each value is timed once, in a box that is a fifth larger.
	const values = 100_000
	box, at := m.Bounds(), randomRows(rng, values, m.Dim(), 1.2)
	at.Apply(func(_, k int, u float64) float64 { return box.Min[k] + (u-0.1)*(box.Max[k]-box.Min[k]) }, at)
	start := cpuSeconds()
	got := m.EvalAll(nil, at)
	r.Seconds = (cpuSeconds() - start) / values
	for i := 0; surface != nil && i < values/5; i++ {
		if side := sideOf(surface, at.RawRowView(i)); side != 0 {
			r.Cells++
			r.Error += max(0, -side*math.Copysign(1, got[i]))
		}
	}
	return r
}

// sideOf returns 1 outside a surface and −1 inside, by the normal at its nearest point. It returns 0
// where that is in doubt: near the surface, and where the normal does not point toward x or away.
func sideOf(surface *mat.Dense, x []float64) float64 {
	const margin = 0.01
	nearest, side := math.Inf(1), 0.0
	for p := range slices.Chunk(surface.RawMatrix().Data, 6) {
		d := [3]float64{x[0] - p[0], x[1] - p[1], x[2] - p[2]}
		if square := d[0]*d[0] + d[1]*d[1] + d[2]*d[2]; square < nearest {
			nearest, side = square, floats.Dot(d[:], p[3:])/math.Sqrt(square)
		}
	}
	if nearest < margin*margin || math.Abs(side) < 0.5 {
		return 0
	}
	return math.Copysign(1, side)
}
