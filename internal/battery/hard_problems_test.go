package battery

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

// Problems on which a small residual stands for a large error.

func TestHeatedPartsKeepTheirHeat(t *testing.T) {
	testenv.Heavy(t)
	cable := func(dim int, k, held, tol float64) problemCase {
		core := rbf.Ball{Center: make([]float64, dim), Radius: 0.1}
		u := func(x []float64) float64 {
			r := floats.Norm(x, 2)
			outside := [...]float64{2: -5 * math.Log(max(r, 0.1)), 3: (1/max(r, 0.1) - 1) / 3}[dim]
			return held + outside + 1000*max(0, 0.01-r*r)/(2*float64(dim)*k)
		}
		p := rbf.Diffusion(unitBall(dim), inside(core, k), plus(inside(core, 1001), -1), always(held), core)
		return problemCase{p: p, u: u, tol: tol, hard: core.Center, large: dim == 3}
	}
	cases := []problemCase{cable(2, 400, 300, 1e-6), cable(2, 1, 300, 1e-6), cable(2, 400, 0, 1e-3),
		cable(3, 400, 300, 2e-4)}
	for i, name := range []string{"cable", "of one material", "held at 0", "ball"} {
		cases[i].name = name
	}
	solveAll(t, cases)
}

// Far from a square, its heat spreads like that of a point, to within (width/r)⁴.
func TestHeatedSquareKeepsItsHeat(t *testing.T) {
	testenv.Heavy(t)
	square := cube(2, -0.01, 0.01)
	heat := plus(inside(square, 1e5+1), -1)
	m := mustSolve(t, 1e-6, rbf.Diffusion(unitBall(2), inside(square, 400), heat, always(300), square))
	testenv.AtMost(t, "the error", math.Abs(m.Eval([]float64{0.5, 0})-300-40*math.Ln2/(2*math.Pi)), 1e-6*330)
}

// iBeam is a rolled section in millimetres, with three chords to each fillet.
func iBeam() (outline rbf.Polygon) {
	var quarter []complex128
	for k := range 4 {
		quarter = append(quarter, 12+132.5i+cmplx.Rect(9, math.Pi-float64(k)*math.Pi/6))
	}
	quarter = append(quarter, 82.5+141.5i, 82.5+151.7i)
	half := slices.Clone(quarter)
	for _, z := range slices.Backward(quarter) {
		half = append(half, -cmplx.Conj(z))
	}
	for _, z := range half {
		half = append(half, -z)
	}
	return polygonOf(half...)
}

// The values are FreeFEM's. The torsion constant is a difference that is 1/650 of its terms.
func TestWarpingOfAnIBeam(t *testing.T) {
	const tol = 1e-3
	beam, twist := iBeam(), func(x, n []float64) float64 { return x[1]*n[0] - x[0]*n[1] }
	m := mustSolve(t, tol, with(rbf.Poisson(beam, nil, nil), rbf.Neumann(twist)))
	testenv.AtMost(t, "the error of u", math.Abs(m.Eval([]float64{82.5, 142.52})/12377.84-1), tol)
	var moment, work float64
	for i, into := range []*float64{&moment, &work} {
		var err error
		*into, err = m.BoundaryIntegral(beam, nil, func(x, n []float64, u, _ float64) float64 {
			return [2]float64{(x[0]*x[0]*x[0]*n[0] + x[1]*x[1]*x[1]*n[1]) / 3, u * twist(x, n)}[i]
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	testenv.AtMost(t, "the error of J", math.Abs(moment-work-149741), tol*work)
}

func TestPlanNearAResonance(t *testing.T) {
	testenv.Heavy(t)
	const tol = 1e-5
	k := math.Sqrt(5) * math.Pi * (1 + 1e-6)
	mode := func(m float64) func([]float64) float64 {
		return of2(func(x, y float64) float64 { return math.Sin(m*math.Pi*x) * math.Sin(math.Pi*y) })
	}
	p := rbf.Helmholtz(cube(2, 0, 1), k, mode(1), nil)
	plan, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol}.PlanProblem(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	m, err := plan.Solve(t.Context(), mode(2))
	if err != nil {
		t.Fatal(err)
	}
	got := solutionError(m, p.Domain, func(x []float64) float64 { return mode(2)(x) / (5*piSquared - k*k) }, nil)
	testenv.AtMost(t, "the error", got, min(tol, 10*m.Report().Error))
}

// kellogg is the checkerboard whose solution is a constant plus its first singular function.
func kellogg(kappa, constant, tol float64) problemCase {
	gamma := 4 / math.Pi * math.Atan(1/math.Sqrt(kappa))
	u := ofZ(func(z complex128) float64 {
		r, theta := cmplx.Polar(z * cmplx.Rect(1, -math.Pi/4))
		theta = math.Abs(theta)
		if math.Abs(theta-math.Pi/2) < math.Pi/4 {
			return constant + math.Pow(r, gamma)*math.Sin(gamma*(math.Pi/2-theta))/math.Tan(gamma*math.Pi/4)
		}
		return constant + math.Pow(r, gamma)*math.Copysign(math.Cos(gamma*min(theta, math.Pi-theta)), math.Pi/2-theta)
	})
	first, third := cube(2, 0, 1), cube(2, -1, 0)
	p := rbf.Diffusion(cube(2, -1, 1), inside(rbf.Union(first, third), kappa), nil, u, first, third)
	return problemCase{name: "Kellogg", p: p, u: u, tol: tol, hard: []float64{0, 0}}
}

func TestTinyExponents(t *testing.T) {
	const kappa = 100
	alpha := 2 / math.Pi * math.Atan(1/math.Sqrt(kappa))
	blocks := of2(func(x, y float64) float64 {
		r, theta := math.Hypot(x, y), math.Atan2(math.Abs(y), x)
		if x > 0 {
			return 10 + math.Pow(r, alpha)*math.Sqrt(kappa)*math.Sin(alpha*theta)
		}
		return 10 + math.Pow(r, alpha)*math.Cos(alpha*(math.Pi-theta))
	})
	left := rectangle(-2, -1, 0, 2)
	floor := rbf.Neumann(nil).On(func(x []float64) bool { return x[1] == 0 && x[0] < 0 })
	solveAll(t, []problemCase{
		kellogg(100, 0, 5e-3), kellogg(1000, 1e4, 1e-6), kellogg(161.45, 0, 1e-8), kellogg(1e4, 0, 1e-8),
		{name: "two blocks", u: blocks, tol: 1e-3, hard: []float64{0, 0},
			p: with(rbf.Diffusion(rectangle(-1, 0, 1, 1), inside(left, kappa), nil, nil, left),
				floor, rbf.Dirichlet(blocks))},
	})
}

// Turning the board changes every cut, and leaves the eigenvalues alone.
func TestEigenvaluesOfACheckerboard(t *testing.T) {
	testenv.Large(t)
	const tol = 1e-8
	values := func(p rbf.Problem) []float64 {
		values, _, err := rbf.Approximator{Tol: tol}.Eigen(t.Context(), p, 3)
		if err != nil {
			t.Fatal(err)
		}
		return values
	}
	turn := cmplx.Rect(1, 0.3)
	quarter := func(z complex128) rbf.Polygon { return polygonOf(0, z, z*(1+1i), z*1i) }
	board := polygonOf(turn*(1+1i), turn*(-1+1i), turn*(-1-1i), turn*(1-1i))
	first, third := quarter(1i*turn), quarter(-1i*turn)
	want := values(kellogg(100, 0, 0).p)
	got := values(rbf.Diffusion(board, inside(rbf.Union(first, third), 100), nil, nil, first, third))
	testenv.AtMost(t, "the difference", floats.Distance(got, want, math.Inf(1))/want[0], tol)
}

// Most of this source lies closer to x = 0 than any sample.
func TestEstimateSeesASingularSource(t *testing.T) {
	testenv.Heavy(t)
	u := of2(func(x, y float64) float64 { return math.Cos(math.Pi*y/2) + math.Pow(max(0, x), 1.1) })
	f := of2(func(x, y float64) float64 {
		if x > 0 {
			return piSquared/4*math.Cos(math.Pi*y/2) - 0.11*math.Pow(x, -0.9)
		}
		return piSquared / 4 * math.Cos(math.Pi*y/2)
	})
	problemCase{p: rbf.Poisson(cube(2, -1, 1), f, u), u: u, tol: 1e-6, memory: 1 << 25, obstacle: "cells"}.check(t)
}

func TestProgressIsAsHonestAsTheResult(t *testing.T) {
	testenv.Heavy(t)
	cable, k := heatedPart(rand.New(rand.NewPCG(7, 1)), 2), 21*math.Pi+1e-6
	for name, c := range map[string]problemCase{
		"Kellogg": kellogg(161.45, 0, 1e-12),
		"resonance": {p: rbf.Helmholtz(on(0, 1), k, always(1), nil), tol: 1e-6,
			u: of1(func(x float64) float64 { return (math.Cos(k*(x-0.5))/math.Cos(k/2) - 1) / (k * k) })},
		"cable": {p: cable.pose(100 * cable.spread), u: plus(cable.u, 100*cable.spread), tol: 1e-7, hard: cable.hard},
	} {
		var last *rbf.Model
		a := rbf.Approximator{Solver: rbf.Adaptive, Tol: c.tol, MaxMemory: 1 << 26, Progress: func(p rbf.Progress) {
			if p.Best != nil && p.Best != last {
				last = p.Best
				testenv.AtMost(t, name, solutionError(last, c.p.Domain, c.u, c.hard), 10*max(last.Report().Error, 1e-12))
			}
		}}
		watched, _ := a.Solve(t.Context(), c.p)
		a.Progress = nil
		if m, _ := a.Solve(t.Context(), c.p); last == nil || !slices.Equal(saved(t, m), saved(t, watched)) {
			t.Errorf("%s: Progress is not called, or changes the result", name)
		}
	}
}

func TestNonlinearWithoutAHarmonicStart(t *testing.T) {
	m, err := rbf.Approximator{}.SolveNonlinear(t.Context(), rbf.NonlinearProblem{
		Domain: on(0, 20),
		F: func(_ []float64, u float64, _ []float64, hess *mat.SymDense) float64 {
			return hess.Trace() - math.Sinh(u)
		},
		Conditions: []rbf.Condition{
			rbf.Neumann(slopeOf(8)).On(func(x []float64) bool { return x[0] == 0 }), rbf.Neumann(nil)},
	})
	if err != nil {
		t.Fatal(err)
	}
	// On a half line u′ = −2·sinh(u/2).
	testenv.AtMost(t, "the error", math.Abs(m.Eval([]float64{0})-2*math.Asinh(4)), 1e-11)
}

// Newton's steps move a steep front by about its width each, so they need not arrive. But they end.
func TestNonlinearFrontEnds(t *testing.T) {
	testenv.Heavy(t)
	u := of1(func(x float64) float64 {
		s := math.Abs(x-0.745) / 0.001
		return 1 + 0.001*(s+math.Log1p(math.Exp(-2*s))-math.Ln2)
	})
	calls := 0
	m, err := rbf.Approximator{}.SolveNonlinear(t.Context(), rbf.NonlinearProblem{
		Domain: on(0, 1),
		F: func(_ []float64, _ float64, grad []float64, hess *mat.SymDense) float64 {
			calls++
			return 0.001*hess.Trace() + grad[0]*grad[0] - 1
		},
		Conditions: []rbf.Condition{rbf.Dirichlet(u)},
	})
	if m == nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", solutionError(m, on(0, 1), u, []float64{0.745}), 10*m.Report().Error)
	testenv.AtMost(t, "the calls of F", float64(calls), 2e7)
}

func TestEigenvalueOfANarrowWell(t *testing.T) {
	testenv.Heavy(t)
	values, modes, err := rbf.Approximator{}.Eigen(t.Context(), withPotential(on(-1, 1), func(x []float64) (a, c float64) {
		return 1, 1.2e6 - 2e6*math.Pow(math.Cosh(1000*(x[0]-0.2)), -2)
	}), 1)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", math.Abs(values[0]-1.2e6+1e6), 1e-10*1e6)
	// Cells that followed the waves of the continuum everywhere would be some hundreds.
	testenv.AtMost(t, "the cells", float64(len(modes[0].Cells())), 50)
}

// Beside the cusps, a step of an inset crosses the thin material into the disk.
func TestInscribedDiskIsNoStrayJump(t *testing.T) {
	testenv.Heavy(t)
	disk, slope := diskAt(0.5, 0.5, 0.5), of1(func(x float64) float64 { return x })
	ends := rbf.Dirichlet(slope).On(func(x []float64) bool { return x[0] == 0 || x[0] == 1 })
	p := with(rbf.Diffusion(cube(2, 0, 1), inside(disk, 0.01), nil, nil, disk), ends, rbf.Neumann(nil))
	m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-3, MaxMemory: 1 << 26}.Solve(t.Context(), p)
	if m == nil {
		t.Fatal(err)
	}
	// The problem is odd about its middle.
	testenv.AtMost(t, "the error", math.Abs(m.Eval([]float64{0.5, 0.3})-0.5), 10*m.Report().Error)
}

// All the heat must leave through a film that lets hardly any pass, so that a trace of it counts.
func TestTracesOfHeatInAnInsulatedBody(t *testing.T) {
	const film, tol = 1e-7, 1e-4
	peak := func(x float64) float64 { return math.Exp(-1e7 * (x - 0.37) * (x - 0.37)) }
	for name, c := range map[string]struct {
		d      rbf.Domain
		source func([]float64) float64
		level  float64 // the heat, over the film's conductance
	}{
		"a narrow peak": {on(0, 1), of1(func(x float64) float64 { return film * (2 + 1e3*peak(x)) }),
			1 + 500*math.SqrtPi/math.Sqrt(1e7)},
		"a cone": {unitBall(2), ofRadius(func(r float64) float64 { return film * max(0, 1-2*r) }), 1.0 / 24},
	} {
		t.Run(name, func(t *testing.T) {
			m := mustSolve(t, tol, with(rbf.Poisson(c.d, c.source, nil), rbf.Robin(film, 1, nil)))
			got := math.Abs(m.Eval(make([]float64, m.Dim()))/c.level - 1)
			t.Logf("error %.0e, estimate %.0e, %d cells", got, m.Report().Error, len(m.Cells()))
			testenv.AtMost(t, "the error", got, 10*m.Report().Error+film)
		})
	}
}

// Most of the flux of the corner's functions lies within rounding of it, where no sample sees it.
func TestHeatIsKeptAtACornerOfTwoMaterials(t *testing.T) {
	const tol = 1e-4
	left := rectangle(-2, -1, 0, 2)
	k, held := inside(left, 1000), func(x []float64) bool { return x[1] == 0 && x[0] > 0 }
	p := with(rbf.Diffusion(rectangle(-1, 0, 1, 1), k, always(1), nil, left),
		rbf.Dirichlet(nil).On(held), rbf.Neumann(nil))
	wantIntegral(t, mustSolve(t, tol, p), p.Domain, held, fluxOf(k), -2, 20*tol)
}
