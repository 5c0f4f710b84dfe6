package rbf

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

func rippleFlux(x, n []float64) float64 {
	return n[0]*3*math.Cos(3*x[0]+1)*math.Exp(x[1]) + n[1]*testenv.Ripple(x)
}

func (p Problem) under(conditions ...Condition) Problem {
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

func TestSolve(t *testing.T) {
	source := times(8, testenv.Ripple)
	plane := ofXY(func(x, y float64) float64 { return math.Sin(21 * (0.6*x + 0.8*y)) })
	layer := ofX(func(x float64) float64 { return x - math.Exp(1000*(x-1)) })
	variable := Problem{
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
		Conditions: []Condition{Dirichlet(testenv.Ripple)},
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
		a        Approximator
		p        Problem
		u        scalar
		limit    float64
		singular bool
	}
	cases := map[string]solveCase{
		"ODE":            {p: Poisson(segment, testenv.RungeSource, testenv.Runge), u: testenv.Runge, limit: 1e-12},
		"boundary layer": {p: ConvectionDiffusion(Interval{0, 1}, 1e-3, []float64{1}, unity, nil), u: layer, limit: 1e-11},
		"narrow source": {a: Approximator{Tol: 1e-7}, limit: 1e-6, u: func(x []float64) float64 { return x[0] + spike(x) },
			p: Poisson(segment, spikeSource, ofX(func(x float64) float64 { return x }))},
		"two intervals": {p: Poisson(Union(Interval{-1, 0}, Interval{0.5, 1}), testenv.RungeSource, testenv.Runge), u: testenv.Runge, limit: 1e-11},
		"1-D Robin": {u: ofX(math.Sin), limit: 1e-11, p: Poisson(Interval{0, 4}, ofX(math.Sin), nil).under(
			Robin(1, 2, func(x, n []float64) float64 { return math.Sin(x[0]) + 2*n[0]*math.Cos(x[0]) }))},
		"π":        {p: Poisson(piShape, testenv.RungeSource, testenv.Runge), u: testenv.Runge, limit: 1e-10},
		"annulus":  {p: Poisson(annulus, source, testenv.Ripple), u: testenv.Ripple, limit: 1e-10},
		"long box": {p: Poisson(boxOf(0, 0, 3, 0.003), source, testenv.Ripple), u: testenv.Ripple, limit: 1e-10},
		"mixed on a star": {u: testenv.Ripple, limit: 1e-9,
			p: Poisson(fiveStar, source, nil).under(Neumann(rippleFlux).On(rightHalf), Dirichlet(testenv.Ripple))},
		"mixed on a level set": {u: testenv.Ripple, limit: 1e-9,
			p: Poisson(LevelSet(boxOf(-2, -2, 2, 2), func(x []float64) float64 { return testenv.SumSquares(x) + x[0]*x[1] - 1 }), source, nil).
				under(Neumann(rippleFlux).On(rightHalf), Dirichlet(testenv.Ripple))},
		"one insulated side": {u: ofXY(func(x, y float64) float64 { return math.Cos(x) * math.Exp(y) }), limit: 1e-9,
			p: Poisson(unitSquare, nil, nil).under(Neumann(nil).On(func(x []float64) bool { return x[0] == 0 }),
				Dirichlet(ofXY(func(x, y float64) float64 { return math.Cos(x) * math.Exp(y) })))},
		"Robin": {u: testenv.Ripple, limit: 1e-9, p: Poisson(unitDisk, source, nil).under(
			Robin(2, 1, func(x, n []float64) float64 { return 2*testenv.Ripple(x) + rippleFlux(x, n) }))},
		"variable":   {p: variable, u: testenv.Ripple, limit: 1e-9},
		"Helmholtz":  {p: Helmholtz(unitDisk, 21, nil, plane), u: plane, limit: 1e-9},
		"small disk": {p: Poisson(ballOf(1e-3, 0, 0), times(8e6, scaled(1e-3)), scaled(1e-3)), u: scaled(1e-3), limit: 1e-10},
		"large disk": {p: Poisson(ballOf(1e3, 0, 0), times(8e-6, scaled(1e3)), scaled(1e3)), u: scaled(1e3), limit: 1e-10},
		"ball":       {p: Poisson(unitBall, times(4, testenv.Helix), testenv.Helix), u: testenv.Helix, limit: 1e-6},
		"mixed in a cube": {u: testenv.Helix, limit: 1e-6, p: Poisson(boxOf(0, 0, 0, 1, 1, 1), times(4, testenv.Helix), nil).
			under(Neumann(helixFlux).On(rightHalf), Dirichlet(testenv.Helix))},

		"re-entrant corner": {p: Poisson(lShape, nil, cornerWave(math.Sin)), u: cornerWave(math.Sin), limit: 0.2, singular: true},
		"insulated corner": {u: cornerWave(math.Cos), limit: 0.5, singular: true, p: Poisson(lShape, nil, nil).under(
			Neumann(nil).On(func(x []float64) bool { return min(x[0], x[1]) >= 1 && max(x[0], x[1]) < 2 }), Dirichlet(cornerWave(math.Cos)))},
		"jump in the data": {p: Poisson(unitSquare, nil, pole), u: pole, limit: 1, singular: true},
	}
	for _, k := range append(builtins[1:], cauchy{3}) {
		a := Approximator{Kernel: k, Tol: 1e-9}
		cases[fmt.Sprintf("%T in 1-D", k)] = solveCase{a: a, p: cases["ODE"].p, u: testenv.Runge, limit: 1e-8}
		cases[fmt.Sprintf("%T in 2-D", k)] = solveCase{a: a, p: variable, u: testenv.Ripple, limit: 1e-8}
	}
	for _, n := range []int{80, 160} {
		for _, solver := range []Solver{Auto, TSVD} {
			a := Approximator{N: n, T: 1.5, Tau: 1e-15, Solver: solver}
			cases[fmt.Sprint("paper's ODE ", n, solver)] = solveCase{a: a, p: cases["ODE"].p, u: testenv.Runge, limit: 1e-13}
		}
	}
	for _, n := range []int{32, 40} { // under 5,000 centers, and beyond
		cases[fmt.Sprint("paper's disk ", n)] = solveCase{a: Approximator{N: n}, p: Poisson(unitDisk, testenv.RungeSource, testenv.Runge), u: testenv.Runge, limit: 1e-10}
	}
	cases["paper's π 40"] = solveCase{a: Approximator{N: 40}, p: cases["π"].p, u: testenv.Runge, limit: 1e-10}

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			if len(c.p.Domain.Bounds().Min) > 1 && name != "mixed on a star" {
				testenv.Heavy(t)
			}
			m, err := c.a.Solve(t.Context(), c.p)
			if c.singular {
				testenv.WantError(t, err, ErrNotConverged, "singular near")
			} else if err != nil {
				t.Error(err)
			}
			if m != nil {
				got := trueError(t, m, c.p.Domain, c.u)
				testenv.AtMost(t, "the error", got, c.limit)
				testenv.AtMost(t, "the error, against Report.Error,", got, 10*m.Report().Error)
				testenv.AtMost(t, "Report.Error, against the error,", m.Report().Error, 1000*max(got, 1e-15))
			}
		})
	}
}

func TestTorsionOfASquare(t *testing.T) {
	testenv.Heavy(t)
	m, err := Approximator{}.Solve(t.Context(), Poisson(unitSquare, unity, nil))
	testenv.WantError(t, err, ErrNotConverged, "corner")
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
	flux := Neumann(func(x, n []float64) float64 { return n[0]*(x[1]+3*x[0]*x[0]) + n[1]*x[0] })
	for _, d := range []Domain{unitDisk, annulus, LevelSet(boxOf(-2, -2, 2, 2), func(x []float64) float64 { return testenv.SumSquares(x) - 1 })} {
		m, err := Approximator{}.Solve(t.Context(), Poisson(d, ofX(func(x float64) float64 { return -6 * x }), nil).under(flux))
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error", trueError(t, m, d, u), 1e-9)
	}
}

func TestIllPosedProblems(t *testing.T) {
	testenv.Heavy(t)
	const besselZero = 2.404825557695773
	withA := func(a0, a1 float64) Problem {
		p := Poisson(unitDisk, nil, nil)
		p.Operator = func(a *mat.SymDense, _, _ []float64) float64 {
			a.SetSym(0, 0, a0)
			a.SetSym(1, 1, a1)
			return 0
		}
		return p
	}
	insulated := Neumann(nil)
	for _, c := range []struct {
		p     Problem
		kind  error
		words string
	}{
		{Poisson(segment, unity, nil).under(insulated), ErrInvalid, "if -1 were added"},
		{Poisson(unitDisk, times(8, testenv.Ripple), nil).under(Neumann(func(x, n []float64) float64 { return rippleFlux(x, n) + 1e-4 })), ErrInvalid, "if -0.0002 were added"},
		{Poisson(lShape, ofX(math.Exp), nil).under(insulated), ErrInvalid, "incompatible"},
		{Helmholtz(Interval{0, 1}, 3*math.Pi, unity, nil), ErrInvalid, "resonance"},
		{Helmholtz(unitDisk, besselZero, unity, nil), ErrInvalid, "resonance"},
		{Helmholtz(unitSquare, math.Pi*math.Sqrt(10), unity, nil), ErrInvalid, "resonance"},
		{Poisson(unitDisk, nil, nil).under(Dirichlet(nil).On(rightHalf)), ErrInvalid, "no boundary condition holds at (-"},
		{Poisson(segment, nil, nil).under(), ErrInvalid, "no boundary condition"},
		{Poisson(segment, nil, nil).under(Robin(0, 0, nil)), ErrInvalid, "0, 0"},
		{Poisson(segment, nil, nil).under(Condition{}), ErrInvalid, "Coef is nil"},
		{Problem{Domain: segment}, ErrInvalid, "Operator is nil"},
		{Poisson(nil, nil, nil), ErrInvalid, "domain is nil"},
		{ConvectionDiffusion(unitDisk, 1, []float64{1}, nil, nil), ErrInvalid, "velocity"},
		{withA(1, -1), ErrInvalid, "not elliptic"},
		{withA(1, 0), ErrInvalid, "not elliptic"},
		{withA(1, math.NaN()), ErrNotFinite, "Operator"},
		{Poisson(segment, ofX(math.Log), nil), ErrNotFinite, "Source(-"},
		{Poisson(segment, nil, ofX(math.Log)), ErrNotFinite, "Value(-1) is NaN"},
	} {
		for _, n := range []int{0, 16} {
			if _, ok := c.p.Domain.(Polygon); ok && n > 0 {
				continue // one fit cannot tell imbalance from a singular corner
			}
			_, err := Approximator{N: n}.Solve(t.Context(), c.p)
			testenv.WantError(t, err, c.kind, c.words)
		}
	}
}

func TestJumpInSourceIsHonest(t *testing.T) {
	for _, tol := range []float64{1e-3, 1e-4, 1e-5} {
		for at := 0.11; at < 0.9; at += 0.043 {
			u := ofX(func(x float64) float64 { return (1-at)*(1-at)*x - math.Pow(max(0, x-at), 2) })
			source := ofX(func(x float64) float64 { return 1 + math.Copysign(1, x-at) })
			m, _ := Approximator{Tol: tol, MaxMemory: 1 << 22}.Solve(t.Context(), Poisson(Interval{0, 1}, source, nil))
			testenv.AtMost(t, fmt.Sprint("the error with a jump at ", at), trueError(t, m, Interval{0, 1}, u), 10*m.Report().Error)
		}
	}
}

// A coarse lattice can have a small residual, and lack the mode that dominates.
func TestHiddenModes(t *testing.T) {
	unit, k := Interval{0, 1}, 101*math.Pi+0.02
	source := ofX(func(x float64) float64 { return x * (1 - x) })
	u := ofX(func(x float64) float64 {
		return (2*math.Cos(k*(x-0.5))/math.Cos(k/2) - 2 - k*k*x*(1-x)) / (k * k * k * k)
	})
	for _, a := range []Approximator{{Tol: 1e-4}, {N: 20}} {
		m, err := a.Solve(t.Context(), Helmholtz(unit, k, source, nil))
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, "the error", trueError(t, m, unit, u), 10*m.Report().Error)
	}
	for _, k := range []float64{101 * math.Pi, 200 * math.Pi} {
		_, err := Approximator{Tol: 1e-4}.Solve(t.Context(), Helmholtz(unit, k, source, ofX(math.Sin)))
		testenv.WantError(t, err, ErrInvalid, "resonance")
	}
	bump := ofX(func(x float64) float64 { return math.Exp(-400 * (x - 0.5) * (x - 0.5)) })
	p := ConvectionDiffusion(unit, 1e-3, []float64{1}, bump, nil)
	_, err := Approximator{}.Solve(t.Context(), p.under(Dirichlet(nil).On(rightHalf), Neumann(nil)))
	testenv.WantError(t, err, ErrInvalid, "no unique solution")
	if _, err := (Approximator{}).Solve(t.Context(), p.under(Neumann(nil).On(rightHalf), Dirichlet(nil))); err != nil {
		t.Error("with a free outflow:", err)
	}
}

func TestNearResonanceIsHonest(t *testing.T) {
	for _, gap := range []float64{1e-1, 1e-3, 1e-5} {
		k := math.Pi + gap
		m, _ := Approximator{}.Solve(t.Context(), Helmholtz(Interval{0, 1}, k, unity, nil))
		if m == nil {
			t.Fatalf("no model at k = π + %g", gap)
		}
		u := ofX(func(x float64) float64 { return (math.Cos(k*(x-0.5))/math.Cos(k/2) - 1) / (k * k) })
		testenv.AtMost(t, "the error", trueError(t, m, Interval{0, 1}, u), 10*m.Report().Error)
	}
}

// The solution is x, but errors grow by about exp(peclet).
func TestAmplifiedInflowIsHonestOrRefused(t *testing.T) {
	unit, u := Interval{0, 1}, ofX(func(x float64) float64 { return x })
	for peclet := 8.0; peclet < 300; peclet *= 1.1 {
		p := ConvectionDiffusion(unit, 1/peclet, []float64{1}, unity, nil)
		m, err := Approximator{Tol: 1e-6}.Solve(t.Context(), p.under(Dirichlet(u).On(rightHalf), Neumann(func(_, n []float64) float64 { return n[0] })))
		if peclet > -math.Log(num.Epsilon) || m == nil {
			testenv.WantError(t, err, ErrInvalid, "no unique solution")
		} else {
			testenv.AtMost(t, fmt.Sprint("the error at ", peclet), trueError(t, m, unit, u), 10*m.Report().Error)
		}
	}
}

// A weak Robin condition barely fixes the level of u, which costs the
// margin digits that Tol alone would not ask for.
func TestNearlyInsulatedPlateConverges(t *testing.T) {
	const alpha, tol = 1e-5, 1e-6
	wall := Robin(alpha, 1, func(x, n []float64) float64 { return alpha*testenv.Ripple(x) + rippleFlux(x, n) })
	m, err := Approximator{Tol: tol}.Solve(t.Context(), Poisson(unitSquare, times(8, testenv.Ripple), nil).under(wall))
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", trueError(t, m, unitSquare, testenv.Ripple), tol)
}
