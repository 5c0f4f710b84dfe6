package battery

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

func saved(t *testing.T, m *rbf.Model) []byte {
	t.Helper()
	data, err := m.MarshalBinary()
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// torsionOfL needs cells at every Tol.
func torsionOfL() rbf.Problem { return rbf.Poisson(lDomain, always(1), nil) }

func TestIllPosedProblemsInCells(t *testing.T) {
	const besselZero = 2.404825557695773
	insulated, unit := rbf.Neumann(nil), on(0, 1)
	right := func(x []float64) bool { return x[0] > 0.5 }
	hyperbolic := rbf.Poisson(unitBall(2), nil, nil)
	hyperbolic.Operator = func(a *mat.SymDense, _, _ []float64) float64 {
		a.SetSym(0, 0, 1)
		a.SetSym(1, 1, -1)
		return 0
	}
	bump := of1(func(x float64) float64 { return math.Exp(-400 * (x - 0.5) * (x - 0.5)) })
	for name, c := range map[string]struct {
		p     rbf.Problem
		kind  error
		words string
	}{
		"unbalanced": {with(rbf.Poisson(unit, always(1), nil), insulated), rbf.ErrInvalid, "if -1 were added"},
		"slightly unbalanced": {with(rbf.Poisson(unitBall(2), always(-2), nil), rbf.Neumann(slopeOf(1+1e-6))),
			rbf.ErrInvalid, "if -2e-06 were added"},
		"unbalanced L": {with(rbf.Poisson(lDomain, of1(math.Exp), nil), insulated), rbf.ErrInvalid,
			"if -2.7 were added"},
		"part without a level": {with(rbf.Poisson(rbf.Union(on(0, 0.4), on(0.6, 1)), nil, nil),
			rbf.Dirichlet(always(1)).On(right), insulated),
			rbf.ErrInvalid, "no unique solution"},
		"resonance":           {rbf.Helmholtz(unit, 3*math.Pi, always(1), nil), rbf.ErrInvalid, "resonance"},
		"high resonance":      {rbf.Helmholtz(unit, 200*math.Pi, bump, of1(math.Sin)), rbf.ErrInvalid, "resonance"},
		"resonance of a disk": {rbf.Helmholtz(unitBall(2), besselZero, always(1), nil), rbf.ErrInvalid, "resonance"},
		"resonance of a square": {rbf.Helmholtz(cube(2, 0, 1), math.Pi*math.Sqrt(10), always(1), nil),
			rbf.ErrInvalid, "resonance"},
		"resonance not excited": {rbf.Helmholtz(cube(2, 0, 1), math.Pi*math.Sqrt(8), always(1), nil), rbf.ErrInvalid,
			"resonance"},
		"resonance without data": {rbf.Helmholtz(unitBall(2), besselZero, nil, nil), rbf.ErrInvalid, "resonance"},
		"insulated inflow": {with(rbf.ConvectionDiffusion(unit, 1e-3, []float64{1}, bump, nil),
			rbf.Dirichlet(nil).On(right), insulated),
			rbf.ErrInvalid, "no unique solution"},
		"no condition": {with(rbf.Poisson(unitBall(2), nil, nil), rbf.Dirichlet(nil).On(right)), rbf.ErrInvalid,
			"no boundary condition holds"},
		"hyperbolic":     {hyperbolic, rbf.ErrInvalid, "not elliptic"},
		"short velocity": {rbf.ConvectionDiffusion(unitBall(2), 1, []float64{1}, nil, nil), rbf.ErrInvalid, "velocity"},
		"NaN source":     {rbf.Poisson(on(-1, 1), of1(math.Log), nil), rbf.ErrNotFinite, "Source(-"},
		"NaN value":      {rbf.Poisson(on(-1, 1), nil, of1(math.Log)), rbf.ErrNotFinite, "Value(-1) is NaN"},
		"overflow":       {rbf.Poisson(on(0, 1e10), always(1e300), nil), rbf.ErrNotFinite, "overflows"},
		"waves that the data do not show": {rbf.Helmholtz(unitBall(2), 1e5, always(-1e10), always(1)),
			rbf.ErrNotConverged, "waves"},
		"too many waves": {rbf.Helmholtz(unitBall(2), 1e5, always(1), nil), rbf.ErrNotConverged, "waves"},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := rbf.Solve(t.Context(), c.p)
			testenv.WantError(t, err, c.kind, c.words)
		})
	}
}

func TestPureNeumannInCellsHasZeroMean(t *testing.T) {
	// The source and the flux are balanced, and singular at the corners.
	m := mustSolve(t, 1e-6, with(rbf.Poisson(lDomain, always(1), nil), rbf.Neumann(slopeOf(-3.0/8))))
	mean, err := m.Integral(lDomain)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the mean", math.Abs(mean), 1e-12)

	u := of2(func(x, y float64) float64 { return x*y + x*x*x })
	flux := rbf.Neumann(func(x, n []float64) float64 { return n[0]*(x[1]+3*x[0]*x[0]) + n[1]*x[0] })
	ring := rbf.Difference(unitBall(2), diskAt(0, 0, 0.5))
	problemCase{p: with(rbf.Poisson(ring, of1(func(x float64) float64 { return -6 * x }), nil), flux), u: u}.check(t)
}

// The first samples miss the peak, and find the rest of the source unbalanced.
func TestNarrowPeakBalancesTheSource(t *testing.T) {
	const at, width = 0.37, 2e-4
	source := of1(func(x float64) float64 { return math.Exp(-(x-at)*(x-at)/width/width)/width/math.SqrtPi - 1 })
	m := mustSolve(t, 1e-8, with(rbf.Poisson(on(0, 1), source, nil), rbf.Neumann(nil)))
	// Beside the peak u is x²/2 − max(x − at, 0).
	testenv.AtMost(t, "the error", math.Abs(m.Predict(1)-m.Predict(0)-(at-0.5)), 1e-8)
}

// The first samples miss the contact, and find the source unbalanced.
func TestSmallContactFixesTheLevel(t *testing.T) {
	contact := func(x []float64) bool { return x[1] == 0 && math.Abs(x[0]-0.37) < 0.005 }
	m := mustSolve(t, 1e-2, with(rbf.Poisson(cube(2, 0, 1), always(1), nil), rbf.Dirichlet(nil).On(contact),
		rbf.Neumann(nil)))
	// A unit of heat enters a half plane through a slit of half-width a: u = acosh(r/a)/π beside it.
	testenv.AtMost(t, "the error", math.Abs(m.Eval([]float64{0.39, 0})-math.Acosh(4)/math.Pi), 0.03)
}

// A nil error promises Tol however much the problem amplifies, and an estimate
// must not fall short.
func TestAmplifyingProblemsInCellsAreHonest(t *testing.T) {
	unit := on(0, 1)
	check := func(name string, tol float64, p rbf.Problem, u func([]float64) float64) {
		m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol}.Solve(t.Context(), p)
		if m == nil {
			testenv.WantError(t, err, rbf.ErrInvalid, "no unique solution")
			return
		}
		testenv.AtMost(t, name, solutionError(m, unit, u, nil), 10*max(m.Report().Error, 1e-15))
	}
	for gap := 0.1; gap > 1e-12; gap /= 10 {
		k := math.Pi + gap
		check(fmt.Sprint("k = π + ", gap), 1e-9, rbf.Helmholtz(unit, k, always(1), nil),
			of1(func(x float64) float64 { return (math.Cos(k*(x-0.5))/math.Cos(k/2) - 1) / (k * k) }))
	}
	for peclet := 4.0; peclet < 300; peclet *= 1.3 {
		// The Neumann condition at the inflow is all that fixes the layer's size.
		u := of1(func(x float64) float64 { return math.Exp(peclet * (x - 1)) })
		inflow := rbf.Neumann(slopeOf(-peclet * math.Exp(-peclet)))
		check(fmt.Sprint("Péclet number ", peclet), 1e-3,
			with(rbf.ConvectionDiffusion(unit, 1/peclet, []float64{1}, nil, nil),
				rbf.Dirichlet(u).On(func(x []float64) bool { return x[0] == 1 }), inflow), u)
	}
}

func TestSolutionsScale(t *testing.T) {
	at := []float64{0.3, 0.4}
	want := mustSolve(t, 1e-5, rbf.Poisson(cube(2, 0, 1), always(1), nil)).Eval(at)
	for _, c := range [][2]float64{{1, 1e-200}, {1, 1e200}, {1e-60, 1}, {1e60, 1}} {
		length, source := c[0], c[1]
		m := mustSolve(t, 1e-5, rbf.Poisson(cube(2, 0, length), always(source), nil))
		got := m.Eval([]float64{at[0] * length, at[1] * length}) / source / length / length
		testenv.AtMost(t, fmt.Sprint("the change at ", c), math.Abs(got/want-1), 1e-5)
	}
	if zero := mustSolve(t, 0, rbf.Poisson(lDomain, nil, nil)); zero.Eval(at) != 0 || zero.Report().Error != 0 {
		t.Errorf("without data u is %v, with an error of %v", zero.Eval(at), zero.Report().Error)
	}
}

func TestSolveInCellsIgnoresWorkers(t *testing.T) {
	helped := testenv.SeveralWorkers(t)
	var first []byte
	for _, workers := range []int{1, 2, 7} {
		m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-4, Workers: workers}.Solve(t.Context(),
			rbf.Poisson(iBeam(), always(1), nil))
		if err != nil {
			t.Fatal(err)
		}
		if first == nil {
			first = saved(t, m)
		}
		if !bytes.Equal(saved(t, m), first) || workers > 1 && helped() == 0 {
			t.Errorf("%d workers change the model, or do not run", workers)
		}
	}
}

func TestSolveInCellsKeepsToItsDomain(t *testing.T) {
	d := rbf.Difference(polygonOf(0, 2+0.3i, 1.1+0.9i, 0.8+2i), diskAt(0.7, 0.6, 0.1))
	// It also spoils its argument, which must not matter.
	guarded := func(v float64) func([]float64) float64 {
		return func(x []float64) float64 {
			if !d.Contains(x) {
				t.Fatalf("a call at %v, outside the domain", x)
			}
			step := math.Floor(x[0])
			clear(x)
			return v + step
		}
	}
	m := mustSolve(t, 1e-4, rbf.Poisson(d, guarded(1), guarded(0)))
	if len(m.Singularities()) < 2 {
		t.Errorf("the jumps in the data at x = 1 are not among %v", m.Singularities())
	}
}

func TestProgressOffersTheBestSolution(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var best *rbf.Model
	a := rbf.Approximator{Solver: rbf.Adaptive, Progress: func(p rbf.Progress) {
		if best = p.Best; best != nil && best.Report().Error < 1e-3 {
			cancel()
		}
	}}
	m, err := a.Solve(ctx, torsionOfL())
	if m != nil || err != context.Canceled {
		t.Fatalf("a cancelled call returns %v, %v", m, err)
	}
	testenv.AtMost(t, "the error of the best model", math.Abs(best.Eval([]float64{0.9, 0.9})-0.0980664699), 1e-3)
}

func TestSolveInCellsStopsWhenCancelled(t *testing.T) {
	for _, after := range []int{1, 300, 20000} {
		ctx, cancel := context.WithCancel(t.Context())
		calls := 0
		m, err := rbf.Solve(ctx, rbf.Poisson(iBeam(), func([]float64) float64 {
			if calls++; calls == after {
				cancel()
			}
			return 1
		}, nil))
		cancel()
		if m != nil || err != context.Canceled || calls > after+1 {
			t.Errorf("cancelled at call %d: %d calls, and %v", after, calls, err)
		}
	}
}

func TestSolveInCellsObeysMaxMemory(t *testing.T) {
	_, err := rbf.Approximator{Solver: rbf.Adaptive, MaxMemory: 1 << 12}.Solve(t.Context(), torsionOfL())
	testenv.WantError(t, err, rbf.ErrTooLarge, "MaxMemory")
	m, err := rbf.Approximator{Solver: rbf.Adaptive, MaxMemory: 1 << 24}.Solve(t.Context(),
		rbf.Poisson(iBeam(), always(1), nil))
	testenv.WantError(t, err, rbf.ErrNotConverged, "MaxMemory")
	// The middle of the web is that of a strip, and max|u| is under 25.
	testenv.AtMost(t, "the error", math.Abs(m.Eval([]float64{0, 0})-4.5)/25, m.Report().Error)
}

// Work is counted in calls of the source, which follow the samples.
func TestLooserTolTakesLessWork(t *testing.T) {
	last := 0
	for _, tol := range testenv.Cases([]float64{1e-2, 1e-3, 1e-4, 1e-5}, 1e-6, 1e-7, 1e-8) {
		calls := 0
		mustSolve(t, tol, rbf.Poisson(lDomain, func([]float64) float64 { calls++; return 1 }, nil))
		if calls < last {
			t.Errorf("Tol %g takes %d calls, and ten times that took %d", tol, calls, last)
		}
		last = calls
	}
}

func TestSolutionsAreOrdinaryModels(t *testing.T) {
	const tol = 1e-6
	m := mustSolve(t, tol, torsionOfL())
	var loaded rbf.Model
	if err := loaded.UnmarshalBinary(saved(t, m)); err != nil {
		t.Fatal(err)
	}
	for _, box := range m.Cells() {
		x := []float64{box.Min[0], (box.Min[1] + box.Max[1]) / 2}
		beside := []float64{math.Nextafter(x[0], -1), x[1]}
		if loaded.Eval(x) != m.Eval(x) {
			t.Fatalf("the loaded model differs at %v", x)
		}
		if lDomain.Contains(beside) && !excepted(m.Bounds(), m.Singularities(), x) {
			testenv.AtMost(t, "the jump across a face", math.Abs(m.Eval(x)-m.Eval(beside)), tol)
		}
	}
	if !slices.ContainsFunc(m.Singularities(), func(x []float64) bool { return x[0] == 1 && x[1] == 1 }) {
		t.Errorf("the re-entrant corner is not among %v", m.Singularities())
	}
}

func TestPlanInCells(t *testing.T) {
	const tol = 1e-5
	operatorCalls := 0
	p := torsionOfL()
	laplacian := p.Operator
	p.Operator = func(a *mat.SymDense, b, x []float64) float64 {
		operatorCalls++
		return laplacian(a, b, x)
	}
	p.Source = nil
	plan, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol}.PlanProblem(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	planned := operatorCalls
	var wg sync.WaitGroup
	for i := range 3 {
		wg.Add(1)
		go func() {
			defer wg.Done()
			source, value := of2(func(x, y float64) float64 { return 1 + float64(i)*x*y }), always(float64(i))
			got, err := plan.Solve(t.Context(), source, func(x, _ []float64) float64 { return value(x) })
			want, other := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol}.Solve(t.Context(),
				rbf.Poisson(lDomain, source, value))
			if err := errors.Join(err, other); err != nil {
				t.Error(err)
				return
			}
			testenv.AtMost(t, "the difference", solutionError(got, lDomain, want.Eval, nil), 3*tol)
		}()
	}
	wg.Wait()
	if operatorCalls != planned {
		t.Error("like data did not reuse the factors")
	}

	// Data for which the cells were not made.
	peak := peakCase("", 1e4, 0.4+0.6i)
	m, err := plan.Solve(t.Context(), peak.p.Source)
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", solutionError(m, lDomain, peak.u, peak.hard), 10*tol)
}
