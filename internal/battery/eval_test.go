package battery

import (
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// tabledCases have tables of each kind: exact and with slack, on whole cells and on cut ones.
func tabledCases() []functionCase {
	return []functionCase{
		{name: "J₀", d: on(0, 100), f: of1(math.J0), tol: 1e-12},
		{name: "steps", d: on(0, 1), f: of1(func(x float64) float64 { return math.Floor(7*x) + math.Sqrt(x) }), tol: 1e-12},
		{name: "Franke", d: cube(2, 0, 1), f: testenv.Franke, tol: 1e-10},
		{name: "Runge on a disk", d: unitBall(2), f: testenv.Runge, tol: 1e-4},
		{name: "helix", d: cube(3, -1, 1), f: testenv.Helix, tol: 1e-5},
	}
}

func (c functionCase) fitInCells(t *testing.T) *rbf.Model {
	t.Helper()
	m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: c.tol}.Fit(t.Context(), c.d, c.f)
	if err != nil {
		t.Fatal(c.name, err)
	}
	return m
}

func reloaded(t *testing.T, m *rbf.Model) *rbf.Model {
	t.Helper()
	data, err := m.MarshalBinary()
	loaded := new(rbf.Model)
	if err == nil {
		err = loaded.UnmarshalBinary(data)
	}
	if err != nil {
		t.Fatal(err)
	}
	return loaded
}

// Goroutines race to fill the tables of a loaded model, each in an order of its own.
func TestSharedModelGivesTheSameBits(t *testing.T) {
	for _, c := range tabledCases() {
		m := c.fitInCells(t)
		points := probePoints(m, c.d, nil)
		points = append(points[len(points)-300:], slices.Repeat([]float64{101}, m.Dim())) // and one outside
		want := m.EvalAll(nil, mat.NewDense(len(points), m.Dim(), slices.Concat(points...)))
		loaded := reloaded(t, m)
		var group sync.WaitGroup
		for seed := range uint64(4) {
			group.Add(1)
			go func() {
				defer group.Done()
				grad, wantGrad := make([]float64, m.Dim()), make([]float64, m.Dim())
				for _, i := range rand.New(rand.NewPCG(seed, 1)).Perm(len(points)) {
					x := points[i]
					loaded.Grad(grad, x)
					m.Grad(wantGrad, x)
					same := loaded.Eval(x) == want[i] && slices.Equal(grad, wantGrad)
					if !same || len(x) == 1 && (loaded.Predict(x[0]) != want[i] || loaded.PredictDerivative(x[0]) != grad[0]) {
						t.Errorf("%s at %v: got %v and %v, want %v and %v", c.name, x, loaded.Eval(x), grad, want[i], wantGrad)
						return
					}
				}
			}()
		}
		group.Wait()
	}
}

func TestEvalAllMayOverwriteItsPoints(t *testing.T) {
	m := tabledCases()[0].fitInCells(t)
	x := []float64{3, 100.01, 50, -0.01}
	want := []float64{m.Predict(3), m.Predict(100.01), m.Predict(50), m.Predict(-0.01)}
	if got := m.EvalAll(x, mat.NewDense(len(x), 1, x)); !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func heapBytes() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

func TestTablesTakeTheStatedMemory(t *testing.T) {
	if testenv.Race {
		t.Skip("the race detector empties sync.Pool at random")
	}
	for _, c := range tabledCases() {
		m := c.fitInCells(t)
		points, saved := probePoints(m, c.d, nil), 8*float64(m.Report().Centers)
		before := heapBytes()
		m.Eval(points[0])
		testenv.AtMost(t, c.name+": the memory of one call", heapBytes()-before, 10*saved+20e3)
		for _, x := range points {
			m.Eval(x)
		}
		testenv.AtMost(t, c.name+": the memory of a table", heapBytes()-before, 100*saved+5e3*float64(len(m.Cells())))

		grad := make([]float64, m.Dim())
		allocations := testing.AllocsPerRun(10, func() {
			var x [3]float64
			copy(x[:], points[0])
			m.Eval(x[:m.Dim()])
			m.Grad(grad, x[:m.Dim()])
		})
		testenv.AtMost(t, c.name+": the allocations of a later call", allocations, 0)
	}
}

// A model whose tables are exact to rounding needs nothing of format 3.
func TestOnlySlackNeedsFormat3(t *testing.T) {
	for i, c := range tabledCases() {
		data, err := c.fitInCells(t).MarshalBinary()
		if want := []byte{2, 2, 2, 3, 3}[i]; err != nil || data[versionAt] != want {
			t.Errorf("%s is saved in format %d, want %d; error %v", c.name, data[versionAt], want, err)
		}
	}
}

// A line search needs a gradient that is the slope of the values, however loose the fit.
func TestGradIsTheSlopeOfEval(t *testing.T) {
	for _, c := range tabledCases() {
		m, rng := c.fitInCells(t), rand.New(rand.NewPCG(5, 6))
		x, grad := make([]float64, m.Dim()), make([]float64, m.Dim())
		for range 100 {
			for k := range x {
				x[k] = 0.1 + 0.5*rng.Float64()
			}
			m.Grad(grad, x)
			// Central differences err by step²·f‴/6 + ε/step, with a step of 6e-6 and f‴ under 1e3.
			want := fd.Gradient(nil, m.Eval, x, &fd.Settings{Formula: fd.Central})
			testenv.AtMost(t, c.name+": the gradient's difference", floats.Distance(grad, want, 2), 1e-8)
		}
	}
}

// Cells with corner terms bypass the tables. On this L, r^⅔·sin ⅔θ is 0 along both
// sides of the re-entrant corner, where its gradient is infinite, and largest at (−1,1).
func TestModelWithCornerTerms(t *testing.T) {
	ell := rbf.Polygon{{0, 0}, {1, 0}, {1, 1}, {-1, 1}, {-1, -1}, {0, -1}}
	u := func(x []float64) float64 {
		angle := math.Atan2(-x[0]-x[1], x[1]-x[0]) // from the bisector
		return math.Pow(math.Hypot(x[0], x[1]), 2.0/3) * math.Cos(2*angle/3)
	}
	m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-6}.Solve(t.Context(), rbf.Poisson(ell, nil, u))
	if err != nil {
		t.Fatal(err)
	}
	for _, m := range []*rbf.Model{m, reloaded(t, m)} {
		for r := 0.5; r > 1e-9; r /= 7 {
			x := []float64{-r, 0.3 * r}
			testenv.AtMost(t, "the error near the corner", math.Abs(m.Eval(x)-u(x)), 1e-5)
		}
		_, low, err1 := m.Minimum(ell)
		_, high, err2 := m.Maximum(ell)
		g, err3 := rbf.NewGrid(ell, 5, m.Eval) // its middle pixel is the corner
		if err := errors.Join(err1, err2, err3); err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error of the minimum", math.Abs(low), 1e-5)
		testenv.AtMost(t, "the error of the maximum", math.Abs(high-math.Cbrt(2)), 1e-5)
		testenv.AtMost(t, "the error of a pixel", math.Abs(g.Z(1, 3)-u([]float64{g.X(1), g.Y(3)})), 1e-5)
		testenv.AtMost(t, "the error at the corner", math.Abs(m.Eval([]float64{0, 0})), 1e-5)
	}
}
