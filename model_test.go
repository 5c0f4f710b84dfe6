package rbf

import (
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/field"
	"github.com/rbf/rbf/internal/space"
	"github.com/rbf/rbf/internal/testenv"
)

// slant is sin(k·x + 1) for k = (2, −1, 1.5), whose derivatives are all known.
var slantK = []float64{2, -1, 1.5}

func slantPhase(x []float64) float64 { return floats.Dot(slantK[:len(x)], x) + 1 }
func slant(x []float64) float64      { return math.Sin(slantPhase(x)) }

// checkSlant compares the derivatives of a fit of slant. Each order may cost
// the frequency, 30 or so, of the finest detail.
func checkSlant(t *testing.T, m *Model, x []float64, tol float64) {
	t.Helper()
	grad, hess := make([]float64, len(x)), new(mat.SymDense)
	m.Grad(grad, x)
	m.Hess(hess, x)
	testenv.AtMost(t, "the value's error", math.Abs(m.Eval(x)-slant(x)), tol)
	for k := range x {
		testenv.AtMost(t, "the gradient's error", math.Abs(grad[k]-slantK[k]*math.Cos(slantPhase(x))), 100*tol)
		for l := range x {
			testenv.AtMost(t, "the Hessian's error", math.Abs(hess.At(k, l)+slantK[k]*slantK[l]*slant(x)), 1e4*tol)
		}
	}
	testenv.AtMost(t, "the Laplacian's error", math.Abs(m.Laplacian(x)-mat.Trace(hess)), 1e-14)
	if len(x) == 1 && (m.Predict(x[0]) != m.Eval(x) || m.PredictDerivative(x[0]) != grad[0]) {
		t.Error("Predict and PredictDerivative differ from Eval and Grad")
	}
}

func TestDerivatives(t *testing.T) {
	for _, k := range append(builtins[:], cauchy{2}) {
		for _, d := range []Domain{Interval{0, 2}, oval, boxOf(0, 0, 2, 1), boxOf(0, 0, 0, 1, 0.5, 0.7)} {
			dim := len(d.Bounds().Min)
			a := Approximator{Kernel: k, N: []int{30, 12, 4}[dim-1]}
			m := mustFit(t, a, d, slant)
			testenv.AtMost(t, fmt.Sprintf("Report.Error with %T in %d-D", k, dim), m.Report().Error, []float64{1e-11, 1e-8, 1e-4}[dim-1])
			checkSlant(t, m, []float64{0.4, 0.3, 0.2}[:dim], m.Report().Error)
			checkSlant(t, m, space.Box(d.Bounds()).Center(), m.Report().Error) // on a center
		}
	}
}

// TestGridMatchesItsTerms tests the separable sum against the plain one.
func TestGridMatchesItsTerms(t *testing.T) {
	for _, d := range []Domain{Interval{0, 2}, oval, boxOf(0, 0, 2, 1), boxOf(0, 0, 0, 1, 2, 3), boxOf(0, 0, 0, 0, 1, 2, 3, 1)} {
		dim := len(d.Bounds().Min)
		m := mustFit(t, Approximator{N: []int{50, 20, 8, 3}[dim-1]}, d, testenv.Runge)
		plain := newModel(m.box, m.f.(*field.LatticeSum).Terms(), m.scale, 0)
		e, ok := m.Expansion()
		if !ok || len(e.Coef) != m.Report().Centers {
			t.Fatalf("%d coefficients for %d centers", len(e.Coef), m.Report().Centers)
		}
		if got, want := m.Bounds(), d.Bounds(); !floats.EqualApprox(slices.Concat(got.Min, got.Max), slices.Concat(want.Min, want.Max), 1e-12) {
			t.Errorf("bounds %v, want %v", got, want)
		}
		// Rounding in the terms, and in the centers' coordinates.
		tol := 1e-14 * floats.Norm(e.Coef, 1)
		for _, x := range append(judges(t, d)[:20], slices.Repeat([]float64{3.5}, dim), slices.Repeat([]float64{-1e300}, dim)) {
			for order := range 3 {
				if got, want := m.at(x, order, new(field.Scratch)), plain.at(x, order, new(field.Scratch)); x[0] > -1e9 && !floats.EqualApprox(got, want, tol*math.Pow(30, float64(order))) {
					t.Fatalf("at %v: %v, want %v", x, got, want)
				}
			}
			sum := e.Offset
			for i, coef := range e.Coef {
				delta := floats.SubTo(make([]float64, dim), x, e.Centers.RawRowView(i))
				floats.Mul(delta, e.Shape)
				phi, _, _ := e.Kernel.Radial(min(floats.Norm(delta, 2), 100))
				sum += coef * phi
			}
			testenv.AtMost(t, "the Expansion's error", math.Abs(sum-m.Eval(x)), tol)
		}
	}
}

func TestEvalDoesNotAllocate(t *testing.T) {
	if raceEnabled {
		t.Skip("the race detector empties sync.Pool at random")
	}
	for _, k := range builtins {
		for _, d := range []Domain{segment, unitDisk, unitBall} {
			m := mustFit(t, Approximator{N: 4, Kernel: k}, d, testenv.Ripple)
			if n := testing.AllocsPerRun(100, func() {
				var x, grad [3]float64
				m.Eval(x[:m.dim])
				m.Grad(grad[:m.dim], x[:m.dim])
			}); n > 0 {
				t.Errorf("%T in %d-D: %v allocations", k, m.dim, n)
			}
		}
	}
}

func TestSharedModel(t *testing.T) {
	a, points := Approximator{N: 10}, judges(t, unitDisk)
	m, x := mustFit(t, a, unitDisk, testenv.Ripple), mat.NewDense(len(points), 2, slices.Concat(points...))
	var wg sync.WaitGroup
	for _, x := range []mat.Matrix{x, x.T().T(), mat.DenseCopyOf(x.T()).T()} {
		wg.Add(1)
		go func() {
			defer wg.Done()
			twin, _ := a.Fit(t.Context(), unitDisk, testenv.Ripple)
			for i, v := range m.EvalAll(nil, x) {
				if v != twin.Eval(points[i]) {
					t.Errorf("EvalAll differs from Eval at %v", points[i])
					return
				}
			}
		}()
	}
	wg.Wait()
}

func TestModelMisuse(t *testing.T) {
	m := mustFit(t, Approximator{N: 4}, unitDisk, testenv.Ripple)
	for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
		if v := m.Eval([]float64{0, bad}); !math.IsNaN(v) {
			t.Errorf("the value at %v is %v", bad, v)
		}
	}
	two := []float64{0, 0}
	for i, misuse := range []func(){
		func() { m.Eval(two[:1]) },
		func() { m.Grad(two[:1], two) },
		func() { m.Hess(mat.NewSymDense(3, nil), two) },
		func() { m.Predict(0) },
		func() { m.EvalAll(two, mat.NewDense(3, 2, nil)) },
		func() { m.EvalAll(nil, mat.NewDense(3, 1, nil)) },
		func() { new(Model).Eval(nil) },
	} {
		func() {
			defer func() {
				if _, ours := recover().(string); !ours {
					t.Errorf("misuse %d did not panic with a message", i)
				}
			}()
			misuse()
		}()
	}
}
