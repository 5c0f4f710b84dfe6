package battery

import (
	"context"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

type equation = func(x []float64, u float64, grad []float64, hess *mat.SymDense) float64

// A nonlinearCase has a known solution, which gives its Dirichlet data unless it has conditions.
type nonlinearCase struct {
	name       string
	d          rbf.Domain
	f          equation
	exact      func(x []float64) float64
	conditions []rbf.Condition
	only       []float64 // the one point at which exact holds
	guess      func(x []float64) float64
	tol        float64
	large      bool
}

func bratu(lambda float64) equation {
	return func(_ []float64, u float64, _ []float64, hess *mat.SymDense) float64 {
		return hess.Trace() + lambda*math.Exp(u)
	}
}

// bratuOnDisk returns λ and the solution for a parameter b > 0. The fold is at 1.
func bratuOnDisk(name string, b float64) nonlinearCase {
	return nonlinearCase{name: name, d: unitBall(2), f: bratu(8 * b / (1 + b) / (1 + b)),
		exact: func(x []float64) float64 { return 2 * math.Log((1+b)/(1+b*testenv.SumSquares(x))) }}
}

// alongGradient returns ∇u·∇²u·∇u.
func alongGradient(grad []float64, hess *mat.SymDense) float64 {
	g := mat.NewVecDense(len(grad), grad)
	return mat.Inner(g, hess, g)
}

func minimalSurface(_ []float64, _ float64, grad []float64, hess *mat.SymDense) float64 {
	return (1+floats.Dot(grad, grad))*hess.Trace() - alongGradient(grad, hess)
}

// pLaplacian is ∇·(|∇u|^(p−2)·∇u) + source.
func pLaplacian(p, source float64) equation {
	return func(_ []float64, _ float64, grad []float64, hess *mat.SymDense) float64 {
		square := floats.Dot(grad, grad)
		return math.Pow(square, p/2-1)*(hess.Trace()+(p-2)*alongGradient(grad, hess)/square) + source
	}
}

func ring(inner, outer float64) rbf.Domain {
	origin := []float64{0, 0}
	return rbf.Difference(rbf.Ball{Center: origin, Radius: outer}, rbf.Ball{Center: origin, Radius: inner})
}

func ofRadius(f func(r float64) float64) func([]float64) float64 {
	return func(x []float64) float64 { return f(floats.Norm(x, 2)) }
}

func nonlinearCases() []nonlinearCase {
	ode := func(f func(u, slope, bend float64) float64) equation {
		return func(_ []float64, u float64, grad []float64, hess *mat.SymDense) float64 {
			return f(u, grad[0], hess.At(0, 0))
		}
	}
	semilinear := func(f func(x []float64, u, laplacian float64) float64) equation {
		return func(x []float64, u float64, _ []float64, hess *mat.SymDense) float64 { return f(x, u, hess.Trace()) }
	}
	burgers := func(nu float64) equation {
		return ode(func(u, slope, bend float64) float64 { return nu*bend - u*slope })
	}
	allenCahn := func(eps float64) equation {
		return semilinear(func(_ []float64, u, laplacian float64) float64 { return eps*eps/2*laplacian + u - u*u*u })
	}
	// ∇·(eᵘ∇u) = 0 makes eᵘ harmonic.
	kirchhoff := func(_ []float64, u float64, grad []float64, hess *mat.SymDense) float64 {
		return math.Exp(u) * (hess.Trace() + floats.Dot(grad, grad))
	}
	wave := of2(func(x, y float64) float64 { return 1 + math.Cos(math.Pi*x)*math.Cos(math.Pi*y) })
	upper := bratuOnDisk("Bratu, upper branch", 3+2*math.Sqrt2)
	upper.large = true
	upper.guess = ofRadius(func(r float64) float64 { return 4 * (1 - r) })
	return []nonlinearCase{
		bratuOnDisk("Bratu", 3-2*math.Sqrt2),
		bratuOnDisk("Bratu near the fold", 0.98),
		upper,
		{name: "catenoid", d: ring(1.1, 2), f: minimalSurface, exact: ofRadius(math.Acosh), large: true},
		{name: "Scherk", d: cube(2, -1.4, 1.4), f: minimalSurface, tol: 1e-7, large: true,
			exact: of2(func(x, y float64) float64 { return math.Log(math.Cos(x) / math.Cos(y)) })},
		{name: "Burgers' shock", d: on(-1, 1), f: burgers(0.1), tol: 1e-9,
			exact: of1(func(x float64) float64 { return -math.Tanh(5 * x) })},
		{name: "Burgers' layer", d: on(0, 1), f: burgers(1e-4),
			exact: of1(func(x float64) float64 { return -math.Tanh(5e3 * x) })},
		{name: "Allen–Cahn", d: on(0, 1), f: allenCahn(0.01),
			exact: of1(func(x float64) float64 { return math.Tanh(100 * x) })},
		{name: "Allen–Cahn front", d: cube(2, -1, 1), f: allenCahn(0.15), tol: 1e-7, large: true,
			exact: of2(func(x, y float64) float64 { return math.Tanh((0.6*x + 0.8*y - 0.1) / 0.15) })},
		// Troesch's equation, on the solution that decays to the left.
		{name: "Troesch", d: on(0, 1),
			f: ode(func(u, _, bend float64) float64 { return bend - 15*math.Sinh(15*u) }), tol: 1e-10,
			exact: of1(func(x float64) float64 { return 4.0 / 15 * math.Atanh(math.Tanh(15.0/4)*math.Exp(15*(x-1))) })},
		{name: "k(u) on the L", d: ellShape, f: kirchhoff, tol: 1e-7, large: true, only: []float64{0.99, 0.99},
			conditions: []rbf.Condition{rbf.Dirichlet(of1(func(x float64) float64 { return math.Log(1 + x*x) }))},
			exact:      func([]float64) float64 { return math.Log(2.0267919261073) }},
		{name: "steep k(u)", d: on(0, 1), f: kirchhoff, tol: 1e-10,
			exact: of1(func(x float64) float64 { return math.Log(1e-2 + x) })},
		{name: "steeper k(u), from that", d: on(0, 1), f: kirchhoff, tol: 1e-10, large: true,
			guess: of1(func(x float64) float64 { return math.Log(1e-2 + x) }),
			exact: of1(func(x float64) float64 { return math.Log(1e-5 + x) })},
		{name: "porous medium", d: on(0, 1), f: ode(func(u, slope, bend float64) float64 { return u*bend + slope*slope }),
			exact: of1(func(x float64) float64 { return math.Sqrt(1e-4 + x) })},
		{name: "p-harmonic", d: ring(0.5, 1), f: pLaplacian(3, 0), exact: ofRadius(math.Sqrt), tol: 1e-6, large: true},
		{name: "p = 1.5", d: unitBall(2), f: pLaplacian(1.5, 2), tol: 1e-5, large: true,
			exact: ofRadius(func(r float64) float64 { return (1 - r*r*r) / 3 })},
		{name: "p = 3", d: unitBall(2), f: pLaplacian(3, 2), tol: 1e-4, large: true,
			exact: ofRadius(func(r float64) float64 { return (1 - math.Pow(r, 1.5)) / 1.5 })},
		{name: "Monge–Ampère", d: cube(2, -1, 1), exact: ofRadius(func(r float64) float64 { return math.Exp(r * r / 2) }),
			tol: 1e-8, f: func(x []float64, _ float64, _ []float64, hess *mat.SymDense) float64 {
				r2 := testenv.SumSquares(x)
				return hess.At(0, 0)*hess.At(1, 1) - hess.At(0, 1)*hess.At(1, 0) - (1+r2)*math.Exp(r2)
			}},
		{name: "singular at the start", d: cube(2, 0, 1), exact: wave, conditions: []rbf.Condition{rbf.Neumann(nil)},
			f: semilinear(func(x []float64, u, laplacian float64) float64 {
				return u*u*u - laplacian - math.Pow(wave(x), 3) - 2*piSquared*(wave(x)-1)
			})},
		{name: "pure Neumann", d: on(-1, 1), f: ode(func(_, slope, bend float64) float64 { return bend - 1 - slope*slope }),
			conditions: []rbf.Condition{rbf.Neumann(func(_, _ []float64) float64 { return math.Tan(1) })},
			// The mean of −log cos x on [0,1].
			exact: of1(func(x float64) float64 { return -math.Log(math.Cos(x)) - 0.18753816902083824 })},
		{name: "F ends at the start", d: on(0, 1), exact: always(4), conditions: []rbf.Condition{rbf.Neumann(nil)},
			f: ode(func(u, _, bend float64) float64 { return bend - math.Sqrt(u) + 2 })},
		{name: "huge source", d: on(-1, 1), f: ode(func(u, _, bend float64) float64 { return bend + 2e20 + 1e-60*u*u }),
			exact: of1(func(x float64) float64 { return 1e20 * (1 - x*x) })},
		{name: "tiny units", d: on(0, 1e-6), f: ode(func(u, _, bend float64) float64 { return bend - 6e21*u*u }),
			exact: of1(func(x float64) float64 { return 1e-9 / (1 + 1e6*x) / (1 + 1e6*x) })},
		{name: "kink in F", d: on(-1, 2), f: ode(func(u, _, bend float64) float64 { return bend - math.Abs(u) }), tol: 1e-9,
			exact: of1(func(x float64) float64 { return math.Sinh(max(x, 0)) + math.Sin(min(x, 0)) })},
		{name: "Lane–Emden", large: true, d: unitBall(3), tol: 1e-4,
			f:     semilinear(func(_ []float64, u, laplacian float64) float64 { return laplacian + math.Pow(u, 5) }),
			exact: ofRadius(func(r float64) float64 { return 1 / math.Sqrt(1+r*r/3) })},
	}
}

func TestNonlinearEquations(t *testing.T) {
	for _, c := range nonlinearCases() {
		t.Run(c.name, func(t *testing.T) {
			testenv.Heavy(t)
			if c.large {
				testenv.Large(t)
			}
			p := rbf.NonlinearProblem{Domain: c.d, F: c.f, Conditions: c.conditions, Guess: c.guess}
			if p.Conditions == nil {
				p.Conditions = []rbf.Condition{rbf.Dirichlet(c.exact)}
			}
			m, err := rbf.Approximator{Tol: c.tol}.SolveNonlinear(context.Background(), p)
			if err != nil {
				t.Fatal(err)
			}
			points, tol := [][]float64{c.only}, c.tol
			if c.only == nil {
				points = probePoints(m, c.d, nil)
			}
			if tol == 0 {
				tol = [...]float64{1: 1e-12, 2: 1e-10}[m.Dim()]
			}
			var size, worst float64
			for _, x := range points {
				size, worst = max(size, math.Abs(c.exact(x))), max(worst, math.Abs(m.Eval(x)-c.exact(x)))
			}
			t.Logf("error %.1e, estimate %.1e, %d cells", worst/size, m.Report().Error, len(m.Cells()))
			testenv.AtMost(t, "the error", worst/size, 10*min(tol, max(m.Report().Error, 1e-14)))
		})
	}
}

func TestEquationsWithNoSolution(t *testing.T) {
	fixed := []rbf.Condition{rbf.Dirichlet(nil)}
	hyperbolic := func(_ []float64, _ float64, _ []float64, hess *mat.SymDense) float64 {
		return hess.At(0, 0) - hess.At(1, 1) - 1
	}
	turning := func(x []float64, _ float64, _ []float64, hess *mat.SymDense) float64 {
		return (x[0] - 0.2) * hess.Trace()
	}
	tooHigh := rbf.Dirichlet(ofRadius(func(r float64) float64 { return 3 * (2 - r) }))
	for _, c := range []struct {
		name  string
		p     rbf.NonlinearProblem
		tol   float64
		large bool
	}{
		{name: "Bratu", p: rbf.NonlinearProblem{Domain: unitBall(2), F: bratu(3), Conditions: fixed}},
		{name: "just past the fold",
			p: rbf.NonlinearProblem{Domain: unitBall(2), F: bratu(2.001), Conditions: fixed}, tol: 0.1, large: true},
		{name: "barely past it", p: rbf.NonlinearProblem{Domain: on(0, 1), F: bratu(3.51384), Conditions: fixed}, tol: 1e-4},
		{name: "on a line", p: rbf.NonlinearProblem{Domain: on(0, 1), F: bratu(3.6), Conditions: fixed}},
		{name: "on the L", p: rbf.NonlinearProblem{Domain: ellShape, F: bratu(10), Conditions: fixed}, large: true},
		{name: "in the ball", p: rbf.NonlinearProblem{Domain: unitBall(3), F: bratu(4), Conditions: fixed}, large: true},
		{name: "insulated",
			p: rbf.NonlinearProblem{Domain: on(0, 1), F: bratu(1), Conditions: []rbf.Condition{rbf.Neumann(nil)}}},
		{name: "imbalance", p: rbf.NonlinearProblem{Domain: on(0, 1), F: minimalSurface,
			Conditions: []rbf.Condition{rbf.Neumann(func(_, _ []float64) float64 { return 1 })}}},
		{name: "hyperbolic", p: rbf.NonlinearProblem{Domain: unitBall(2), F: hyperbolic, Conditions: fixed}},
		{name: "of mixed type", p: rbf.NonlinearProblem{Domain: on(0, 1), F: turning, Conditions: fixed}},
		{name: "film too high", large: true,
			p: rbf.NonlinearProblem{Domain: ring(1, 2), F: minimalSurface, Conditions: []rbf.Condition{tooHigh}}},
	} {
		t.Run(c.name, func(t *testing.T) {
			testenv.Heavy(t)
			if c.large {
				testenv.Large(t)
			}
			m, err := rbf.Approximator{Tol: c.tol}.SolveNonlinear(context.Background(), c.p)
			testenv.WantError(t, err, rbf.ErrNotConverged, "Guess")
			t.Log(err)
			if m == nil || m.Report().Error != 1 {
				t.Errorf("the model is %v", m)
			}
		})
	}
}

// Steps that rounding keeps from shrinking are no failure of Newton's method.
func TestNonlinearAtTheLimitOfRounding(t *testing.T) {
	f := func(_ []float64, u float64, _ []float64, hess *mat.SymDense) float64 { return hess.Trace() - 6*u*u }
	u := of1(func(x float64) float64 { return 1 / (x * x) })
	m, err := rbf.Approximator{Tol: 1e-16}.SolveNonlinear(t.Context(),
		rbf.NonlinearProblem{Domain: on(1, 2), F: f, Conditions: []rbf.Condition{rbf.Dirichlet(u)}})
	testenv.WantError(t, err, rbf.ErrNotConverged, "rounding")
	testenv.AtMost(t, "the error, or its estimate,", max(solutionError(m, on(1, 2), u, nil), m.Report().Error), 1e-12)
}
