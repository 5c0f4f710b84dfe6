package rbf_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

func rippleFlux(x, n []float64) float64 {
	return n[0]*3*math.Cos(3*x[0]+1)*math.Exp(x[1]) + n[1]*testenv.Ripple(x)
}

// under returns p with other conditions.
func under(p rbf.Problem, conditions ...rbf.Condition) rbf.Problem {
	p.Conditions = conditions
	return p
}

func rightHalf(x []float64) bool { return x[0] > 0 }

// cornerWave is harmonic on lShape, and singular at its re-entrant corner.
func cornerWave(trig func(float64) float64) scalar {
	return ofXY(func(x, y float64) float64 {
		return math.Pow(math.Hypot(x-1, y-1), 2.0/3) * trig(2.0/3*(math.Atan2(x-y, 2-x-y)+0.75*math.Pi))
	})
}

func TestLatticeSolve(t *testing.T) {
	source := times(8, testenv.Ripple)
	plane := ofXY(func(x, y float64) float64 { return math.Sin(21 * (0.6*x + 0.8*y)) })
	layer := ofX(func(x float64) float64 { return x - math.Exp(1000*(x-1)) })
	variable := rbf.Problem{
		Domain: oval,
		Operator: func(a *mat.SymDense, b, x []float64) float64 {
			a.SetSym(0, 0, 2+x[1])
			a.SetSym(0, 1, x[0]/4)
			a.SetSym(1, 1, 1+x[0]*x[0])
			b[0], b[1] = x[1], -1
			return -1 - x[0]*x[0]
		},
		Source: func(x []float64) float64 {
			u, ux := testenv.Ripple(x), rippleFlux(x, []float64{1, 0})
			return -9*(2+x[1])*u + x[0]/2*ux + x[1]*ux - u
		},
		Conditions: []rbf.Condition{rbf.Dirichlet(testenv.Ripple)},
	}
	scaled := func(r float64) scalar {
		return ofXY(func(x, y float64) float64 { return testenv.Ripple([]float64{x / r, y / r}) })
	}
	helixFlux := func(x, n []float64) float64 {
		return n[0]*testenv.Helix(x) + (n[1]+2*n[2])*math.Exp(x[0])*math.Cos(x[1]+2*x[2])
	}
	spike := ofX(func(x float64) float64 { return math.Exp(-1e6 * (x - 0.3) * (x - 0.3)) })
	spikeSource := func(x []float64) float64 { return (2e6 - 4e12*(x[0]-0.3)*(x[0]-0.3)) * spike(x) }
	pole := ofXY(func(x, y float64) float64 { return math.Atan2(y, x-0.5) })
	type solveCase struct {
		a        rbf.Approximator
		p        rbf.Problem
		u        scalar
		limit    float64
		singular bool
		far      []float64 // from the singular point
	}
	cases := map[string]solveCase{
		"ODE": {p: rbf.Poisson(segment, testenv.RungeSource, testenv.Runge), u: testenv.Runge, limit: 1e-12},
		"boundary layer": {p: rbf.ConvectionDiffusion(rbf.Interval{Min: 0, Max: 1}, 1e-3, []float64{1}, unity, nil),
			u: layer, limit: 1e-11},
		"narrow source": {a: rbf.Approximator{Tol: 1e-7}, limit: 1e-6,
			u: func(x []float64) float64 { return x[0] + spike(x) },
			p: rbf.Poisson(segment, spikeSource, ofX(func(x float64) float64 { return x }))},
		"two intervals": {p: rbf.Poisson(rbf.Union(rbf.Interval{Min: -1, Max: 0}, rbf.Interval{Min: 0.5, Max: 1}),
			testenv.RungeSource, testenv.Runge), u: testenv.Runge, limit: 1e-11},
		"1-D Robin": {u: ofX(math.Sin), limit: 1e-11, p: under(rbf.Poisson(rbf.Interval{Min: 0, Max: 4}, ofX(math.Sin), nil),
			rbf.Robin(1, 2, func(x, n []float64) float64 { return math.Sin(x[0]) + 2*n[0]*math.Cos(x[0]) }))},
		"π":        {p: rbf.Poisson(piShape, testenv.RungeSource, testenv.Runge), u: testenv.Runge, limit: 1e-10},
		"annulus":  {p: rbf.Poisson(annulus, source, testenv.Ripple), u: testenv.Ripple, limit: 1e-10},
		"long box": {p: rbf.Poisson(boxOf(0, 0, 3, 0.003), source, testenv.Ripple), u: testenv.Ripple, limit: 1e-10},
		"mixed on a star": {u: testenv.Ripple, limit: 1e-9,
			p: under(rbf.Poisson(fiveStar, source, nil), rbf.Neumann(rippleFlux).On(rightHalf), rbf.Dirichlet(testenv.Ripple))},
		"mixed on a level set": {u: testenv.Ripple, limit: 1e-9,
			p: under(rbf.Poisson(rbf.LevelSet(boxOf(-2, -2, 2, 2),
				func(x []float64) float64 { return testenv.SumSquares(x) + x[0]*x[1] - 1 }), source, nil),
				rbf.Neumann(rippleFlux).On(rightHalf), rbf.Dirichlet(testenv.Ripple)),
		},
		"one insulated side": {u: ofXY(func(x, y float64) float64 { return math.Cos(x) * math.Exp(y) }), limit: 1e-9,
			p: under(rbf.Poisson(unitSquare, nil, nil), rbf.Neumann(nil).On(func(x []float64) bool { return x[0] == 0 }),
				rbf.Dirichlet(ofXY(func(x, y float64) float64 { return math.Cos(x) * math.Exp(y) }))),
		},
		"Robin": {u: testenv.Ripple, limit: 1e-9, p: under(rbf.Poisson(unitDisk, source, nil),
			rbf.Robin(2, 1, func(x, n []float64) float64 { return 2*testenv.Ripple(x) + rippleFlux(x, n) }))},
		"variable":  {p: variable, u: testenv.Ripple, limit: 1e-9},
		"Helmholtz": {p: rbf.Helmholtz(unitDisk, 21, nil, plane), u: plane, limit: 1e-9},
		"small disk": {p: rbf.Poisson(ballOf(1e-3, 0, 0), times(8e6, scaled(1e-3)), scaled(1e-3)), u: scaled(1e-3),
			limit: 1e-10},
		"large disk": {p: rbf.Poisson(ballOf(1e3, 0, 0), times(8e-6, scaled(1e3)), scaled(1e3)), u: scaled(1e3),
			limit: 1e-10},
		"ball": {p: rbf.Poisson(unitBall, times(4, testenv.Helix), testenv.Helix), u: testenv.Helix, limit: 1e-6},
		"mixed in a cube": {u: testenv.Helix, limit: 1e-6,
			p: under(rbf.Poisson(boxOf(0, 0, 0, 1, 1, 1), times(4, testenv.Helix), nil),
				rbf.Neumann(helixFlux).On(rightHalf), rbf.Dirichlet(testenv.Helix))},

		"re-entrant corner": {p: rbf.Poisson(lShape, nil, cornerWave(math.Sin)), u: cornerWave(math.Sin), limit: 0.2,
			singular: true},
		"insulated corner": {u: cornerWave(math.Cos), limit: 0.5, singular: true, p: under(rbf.Poisson(lShape, nil, nil),
			rbf.Neumann(nil).On(func(x []float64) bool { return min(x[0], x[1]) >= 1 && max(x[0], x[1]) < 2 }),
			rbf.Dirichlet(cornerWave(math.Cos)))},
		// A continuous function errs by half the jump beside it.
		"jump in the data": {p: rbf.Poisson(unitSquare, nil, pole), u: pole, limit: 0.6, singular: true,
			far: []float64{0.2, 0.8}},
	}
	for _, k := range append(builtins[1:], cauchy{3}) {
		a := rbf.Approximator{Kernel: k, Tol: 1e-9}
		cases[fmt.Sprintf("%T in 1-D", k)] = solveCase{a: a, p: cases["ODE"].p, u: testenv.Runge, limit: 1e-8}
		cases[fmt.Sprintf("%T in 2-D", k)] = solveCase{a: a, p: variable, u: testenv.Ripple, limit: 1e-8}
	}
	for _, n := range []int{80, 160} {
		for _, solver := range []rbf.Solver{rbf.Auto, rbf.TSVD} {
			a := rbf.Approximator{N: n, T: 1.5, Tau: 1e-15, Solver: solver}
			cases[fmt.Sprint("paper's ODE ", n, solver)] = solveCase{a: a, p: cases["ODE"].p, u: testenv.Runge, limit: 1e-13}
		}
	}
	for _, n := range []int{32, 40} { // under 5,000 centers, and beyond
		cases[fmt.Sprint("paper's disk ", n)] = solveCase{a: rbf.Approximator{N: n},
			p: rbf.Poisson(unitDisk, testenv.RungeSource, testenv.Runge), u: testenv.Runge, limit: 1e-10}
	}
	cases["paper's π 40"] = solveCase{a: rbf.Approximator{N: 40}, p: cases["π"].p, u: testenv.Runge, limit: 1e-10}

	large := []string{"π", "paper's π 40", "paper's disk 40", "insulated corner", "re-entrant corner",
		"mixed on a level set", "paper's disk 32", "jump in the data", "Helmholtz", "mixed in a cube",
		"ball", "long box", "annulus", "large disk", "rbf_test.cauchy in 2-D", "rbf.InverseQuadratic in 2-D",
		"rbf.InverseMultiquadric in 2-D"}
	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			testenv.LargeIfIn(t, name, large...)
			if len(c.p.Domain.Bounds().Min) > 1 && name != "mixed on a star" {
				testenv.Heavy(t)
			}
			m, err := rbf.SolveLattice(t.Context(), c.a, c.p)
			if c.singular {
				testenv.WantError(t, err, rbf.ErrNotConverged, "singular near")
			} else if err != nil {
				t.Error(err)
			}
			if m != nil {
				got := trueError(t, m, c.p.Domain, c.u)
				testenv.AtMost(t, "the error", got, c.limit)
				if c.far != nil {
					miss := math.Abs(m.Eval(c.far)/c.u(c.far) - 1)
					testenv.AtMost(t, "the error far from the singular point", miss, c.limit/20)
				}
				testenv.AtMost(t, "the error, against Report.Error,", got, 10*m.Report().Error)
				testenv.AtMost(t, "Report.Error, against the error,", m.Report().Error, 1000*max(got, 1e-15))
			}
		})
	}
}

func TestLatticeOnTorsionOfASquare(t *testing.T) {
	testenv.Large(t)
	testenv.Heavy(t)
	m, err := rbf.SolveLattice(t.Context(), rbf.Approximator{}, rbf.Poisson(unitSquare, unity, nil))
	testenv.WantError(t, err, rbf.ErrNotConverged, "corner")
	const center = 0.0736713533 // from the Fourier series
	testenv.AtMost(t, "the error at the center", math.Abs(m.Eval([]float64{0.5, 0.5})/center-1), 1e-6)
	// By the maximum principle the error peaks on the boundary, but for the interior residual.
	worst := 0.0
	for x := 1.0; x > 1e-6; x *= 0.9 {
		worst = max(worst, math.Abs(m.Eval([]float64{x, 0}))/center)
	}
	testenv.AtMost(t, "|log10(boundary error/Report.Error)|", math.Abs(math.Log10(worst/m.Report().Error)), 1)
}

func TestPureNeumannHasZeroMean(t *testing.T) {
	testenv.Heavy(t)
	// Over the disk and the annulus x·y + x³ has zero mean.
	u := ofXY(func(x, y float64) float64 { return x*y + x*x*x })
	flux := rbf.Neumann(func(x, n []float64) float64 { return n[0]*(x[1]+3*x[0]*x[0]) + n[1]*x[0] })
	level := rbf.LevelSet(boxOf(-2, -2, 2, 2), func(x []float64) float64 { return testenv.SumSquares(x) - 1 })
	for _, d := range testenv.Cases[rbf.Domain]([]rbf.Domain{annulus}, unitDisk, level) {
		m, err := rbf.Approximator{}.Solve(t.Context(),
			under(rbf.Poisson(d, ofX(func(x float64) float64 { return -6 * x }), nil), flux))
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error", trueError(t, m, d, u), 1e-9)
	}
}

func TestIllPosedProblems(t *testing.T) {
	testenv.Heavy(t)
	const besselZero = 2.404825557695773
	withA := func(a0, a1 float64) rbf.Problem {
		p := rbf.Poisson(unitDisk, nil, nil)
		p.Operator = func(a *mat.SymDense, _, _ []float64) float64 {
			a.SetSym(0, 0, a0)
			a.SetSym(1, 1, a1)
			return 0
		}
		return p
	}
	insulated := rbf.Neumann(nil)
	leaky := rbf.Neumann(func(x, n []float64) float64 { return rippleFlux(x, n) + 1e-4 })
	wrapped := rbf.ConvectionDiffusion(unitDisk, 1, []float64{1, 2, 3}, nil, nil)
	inner := wrapped.Operator
	wrapped.Operator = func(a *mat.SymDense, b, x []float64) float64 {
		inner(a, b, x)
		return 1 // a reaction term
	}
	for _, c := range []struct {
		p     rbf.Problem
		kind  error
		words string
	}{
		{under(rbf.Poisson(segment, unity, nil), insulated), rbf.ErrInvalid, "if -1 were added"},
		{under(rbf.Poisson(unitDisk, times(8, testenv.Ripple), nil), leaky), rbf.ErrInvalid,
			"if -0.0002 were added"},
		{under(rbf.Poisson(lShape, ofX(math.Exp), nil), insulated), rbf.ErrInvalid, "incompatible"},
		{rbf.Helmholtz(rbf.Interval{Min: 0, Max: 1}, 3*math.Pi, unity, nil), rbf.ErrInvalid, "resonance"},
		{rbf.Helmholtz(unitDisk, besselZero, unity, nil), rbf.ErrInvalid, "resonance"},
		{rbf.Helmholtz(unitSquare, math.Pi*math.Sqrt(10), unity, nil), rbf.ErrInvalid, "resonance"},
		{under(rbf.Poisson(unitDisk, nil, nil), rbf.Dirichlet(nil).On(rightHalf)), rbf.ErrInvalid,
			"no boundary condition holds at (-"},
		{under(rbf.Poisson(segment, nil, nil)), rbf.ErrInvalid, "no boundary condition"},
		{under(rbf.Poisson(segment, nil, nil), rbf.Robin(0, 0, nil)), rbf.ErrInvalid, "0, 0"},
		{under(rbf.Poisson(segment, nil, nil), rbf.Condition{}), rbf.ErrInvalid, "Coef is nil"},
		{rbf.Problem{Domain: segment}, rbf.ErrInvalid, "Operator is nil"},
		{rbf.Poisson(nil, nil, nil), rbf.ErrInvalid, "domain is nil"},
		{rbf.ConvectionDiffusion(unitDisk, 1, []float64{1}, nil, nil), rbf.ErrInvalid, "velocity"},
		{wrapped, rbf.ErrInvalid, "velocity"},
		{withA(1, -1), rbf.ErrInvalid, "not elliptic"},
		{withA(1, 0), rbf.ErrInvalid, "not elliptic"},
		{withA(1, math.NaN()), rbf.ErrNotFinite, "Operator"},
		{rbf.Poisson(segment, ofX(math.Log), nil), rbf.ErrNotFinite, "Source(-"},
		{rbf.Poisson(segment, nil, ofX(math.Log)), rbf.ErrNotFinite, "Value(-1) is NaN"},
	} {
		for _, n := range []int{0, 16} {
			if _, ok := c.p.Domain.(rbf.Polygon); ok && n > 0 {
				continue // one fit cannot tell imbalance from a singular corner
			}
			// In 2-D a search for N makes large fits before it is sure of these.
			costly := slices.Contains([]string{"if -0.0002 were added", "incompatible", "resonance"}, c.words) &&
				len(c.p.Domain.Bounds().Min) > 1
			if n == 0 && costly && !testenv.IsLarge() {
				continue
			}
			_, err := rbf.Approximator{N: n}.Solve(t.Context(), c.p)
			testenv.WantError(t, err, c.kind, c.words)
		}
	}
}

func TestJumpInSourceIsHonest(t *testing.T) {
	unit, step := rbf.Interval{Min: 0, Max: 1}, 0.8/float64(testenv.Count(4, 19))
	for _, tol := range testenv.Cases([]float64{1e-3}, 1e-4, 1e-5) {
		for at := 0.11; at < 0.9; at += step {
			u := ofX(func(x float64) float64 { return (1-at)*(1-at)*x - math.Pow(max(0, x-at), 2) })
			source := ofX(func(x float64) float64 { return 1 + math.Copysign(1, x-at) })
			m, err := rbf.SolveLattice(t.Context(), rbf.Approximator{Tol: tol, MaxMemory: 1 << 22},
				rbf.Poisson(unit, source, nil))
			if m == nil {
				t.Fatal(err)
			}
			r, what := m.Report(), fmt.Sprint(" with a jump at ", at)
			testenv.AtMost(t, "the error"+what, trueError(t, m, unit, u), 10*r.Error)
			// Misplacing the jump by a spacing changes u by about 2h/(1 − at) of its size.
			testenv.AtMost(t, "the estimate"+what, r.Error, 10*(r.T/float64(2*r.N))/(1-at))
			if (err == nil) != (r.Error <= tol) {
				t.Errorf("the estimate%s is %g for Tol %g, and the error %v", what, r.Error, tol, err)
			}
		}
	}
}

// A coarse lattice can have a small residual, and lack the mode that dominates.
func TestHiddenModes(t *testing.T) {
	unit, k := rbf.Interval{Min: 0, Max: 1}, 101*math.Pi+0.02
	source := ofX(func(x float64) float64 { return x * (1 - x) })
	u := ofX(func(x float64) float64 {
		return (2*math.Cos(k*(x-0.5))/math.Cos(k/2) - 2 - k*k*x*(1-x)) / (k * k * k * k)
	})
	for _, a := range []rbf.Approximator{{Tol: 1e-4}, {N: 20}} {
		m, err := a.Solve(t.Context(), rbf.Helmholtz(unit, k, source, nil))
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error", trueError(t, m, unit, u), 10*m.Report().Error)
	}
	for _, k := range []float64{101 * math.Pi, 200 * math.Pi} {
		_, err := rbf.Approximator{Tol: 1e-4}.Solve(t.Context(), rbf.Helmholtz(unit, k, source, ofX(math.Sin)))
		testenv.WantError(t, err, rbf.ErrInvalid, "resonance")
	}
	bump := ofX(func(x float64) float64 { return math.Exp(-400 * (x - 0.5) * (x - 0.5)) })
	p := rbf.ConvectionDiffusion(unit, 1e-3, []float64{1}, bump, nil)
	_, err := rbf.Approximator{}.Solve(t.Context(), under(p, rbf.Dirichlet(nil).On(rightHalf), rbf.Neumann(nil)))
	testenv.WantError(t, err, rbf.ErrInvalid, "no unique solution")
	if _, err := (rbf.Approximator{}).Solve(t.Context(),
		under(p, rbf.Neumann(nil).On(rightHalf), rbf.Dirichlet(nil))); err != nil {
		t.Error("with a free outflow:", err)
	}
}

func TestNearResonanceIsHonest(t *testing.T) {
	for _, gap := range []float64{1e-1, 1e-3, 1e-5} {
		k := math.Pi + gap
		m, _ := rbf.Approximator{}.Solve(t.Context(), rbf.Helmholtz(rbf.Interval{Min: 0, Max: 1}, k, unity, nil))
		if m == nil {
			t.Fatalf("no model at k = π + %g", gap)
		}
		u := ofX(func(x float64) float64 { return (math.Cos(k*(x-0.5))/math.Cos(k/2) - 1) / (k * k) })
		testenv.AtMost(t, "the error", trueError(t, m, rbf.Interval{Min: 0, Max: 1}, u), 10*m.Report().Error)
	}
}

// The solution is x, but errors grow by about exp(peclet).
func TestAmplifiedInflowIsHonestOrRefused(t *testing.T) {
	unit, u := rbf.Interval{Min: 0, Max: 1}, ofX(func(x float64) float64 { return x })
	for peclet := 8.0; peclet < 300; peclet *= 1.1 {
		p := rbf.ConvectionDiffusion(unit, 1/peclet, []float64{1}, unity, nil)
		m, err := rbf.Approximator{Tol: 1e-6}.Solve(t.Context(),
			under(p, rbf.Dirichlet(u).On(rightHalf), rbf.Neumann(func(_, n []float64) float64 { return n[0] })))
		growth := math.Exp(peclet)
		switch {
		case growth < 1e7 && err != nil: // rounding leaves nine digits
			t.Errorf("at %g: %v", peclet, err)
		case growth > 1/num.Epsilon || m == nil:
			testenv.WantError(t, err, rbf.ErrInvalid, "no unique solution")
		case err == nil:
			testenv.AtMost(t, fmt.Sprint("the error at ", peclet), trueError(t, m, unit, u), min(1e-5, 10*m.Report().Error))
		default:
			testenv.AtMost(t, fmt.Sprint("the error at ", peclet), trueError(t, m, unit, u), 10*m.Report().Error)
		}
	}
}

// A weak Robin condition barely fixes the level of u, which costs the margin
// digits that Tol alone would not ask for. The N found must bring that margin along.
func TestNearlyInsulatedPlate(t *testing.T) {
	const alpha = 1e-5
	wall := rbf.Robin(alpha, 1, func(x, n []float64) float64 { return alpha*testenv.Ripple(x) + rippleFlux(x, n) })
	p := under(rbf.Poisson(unitSquare, times(8, testenv.Ripple), nil), wall)
	for _, tol := range testenv.Cases([]float64{1e-6}, 1e-8) {
		found, err := rbf.Approximator{Tol: tol}.Solve(t.Context(), p)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error", trueError(t, found, unitSquare, testenv.Ripple), tol)

		a := rbf.Approximator{Tol: tol, N: found.Report().N}
		again, err := a.Solve(t.Context(), p)
		plan, planErr := a.PlanProblem(t.Context(), p)
		if err != nil || planErr != nil {
			t.Fatal(err, planErr)
		}
		planned, err := plan.Solve(t.Context(), p.Source)
		if err != nil {
			t.Fatal(err)
		}
		if again.Report() != found.Report() || planned.Report() != found.Report() {
			t.Errorf("the search gives %+v, its N %+v, and a plan %+v", found.Report(), again.Report(), planned.Report())
		}
	}
}

// In a thick shell the first solution is wild, and so large that its relative
// error looks the smallest.
func TestLatticeKeepsItsBestSolution(t *testing.T) {
	testenv.Large(t)
	shell := rbf.Difference(unitBall, ballOf(0.4, 0, 0, 0))
	u := func(x []float64) float64 { return (1/math.Sqrt(testenv.SumSquares(x)) - 1) / 1.5 }
	m, err := rbf.SolveLattice(t.Context(), rbf.Approximator{}, rbf.Poisson(shell, nil, u))
	if !rbf.CellsMayHelp(err) {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", trueError(t, m, shell, u), min(0.5, m.Report().Error))
}

func TestProgressOffersSolutionsOfZeroMean(t *testing.T) {
	d, u := rbf.Interval{Min: 0, Max: math.Pi}, ofX(func(x float64) float64 { return math.Cos(17 * x) })
	offered := map[*rbf.Model]bool{}
	a := rbf.Approximator{Tol: 1e-9, Progress: func(p rbf.Progress) { offered[p.Best] = true }}
	m, err := a.Solve(t.Context(), under(rbf.Poisson(d, times(17*17, u), nil), rbf.Neumann(nil)))
	if err != nil || !offered[nil] || !offered[m] || len(offered) < 3 {
		t.Fatalf("error %v, and %d models", err, len(offered))
	}
	delete(offered, nil)
	for best := range offered {
		sum, err := best.Integral(d)
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the integral", math.Abs(sum), 1e-9*(1+best.Report().CoefNorm))
	}
}
