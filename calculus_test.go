package rbf_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/testenv"
)

func TestModelIntegral(t *testing.T) {
	// ∫exp(x) over a disk of radius r is 2πr·I₁(r), and over the unit ball 4π/e.
	const i1One, i1Half = 0.5651591039924851, 0.2578943053908963
	for _, c := range []struct {
		d    rbf.Domain
		want float64
	}{
		{segment, math.E - 1/math.E},
		{unitSquare, math.E - 1},
		{unitDisk, 2 * math.Pi * i1One},
		{annulus, 2*math.Pi*i1One - math.Pi*i1Half},
		{lShape, math.E*math.E + math.E - 2},
		{rbf.Curve(func(t float64) (x, y float64) { return math.Cos(t), 3 * math.Sin(-t) }), 6 * math.Pi * i1One},
		{unitBall, 4 * math.Pi / math.E},
	} {
		for _, k := range testenv.Cases([]rbf.Kernel{rbf.Gaussian{}}, rbf.Kernel(rbf.InverseMultiquadric{})) {
			m := mustFit(t, rbf.Approximator{Kernel: k, N: []int{30, 12, 4}[len(c.d.Bounds().Min)-1]}, c.d, ofX(math.Exp))
			got, err := m.Integral(c.d)
			if err != nil {
				t.Fatal(err)
			}
			testenv.AtMost(t, fmt.Sprintf("the error with %T on %v", k, c.d), math.Abs(got/c.want-1), 3*m.Report().Error)
		}
	}
	m := mustFit(t, rbf.Approximator{N: 4}, segment, unity)
	_, err := m.Integral(unitDisk)
	testenv.WantError(t, err, rbf.ErrInvalid, "dimension")
	if sum, err := m.Integral(rbf.Interval{Min: 0.5, Max: 0.5}); sum != 0 || err != nil {
		t.Errorf("over no length: %v, %v", sum, err)
	}
	_, err = m.Integral(rbf.Interval{Min: 1, Max: 0})
	testenv.WantError(t, err, rbf.ErrInvalid, "Min")
}

// A rough fit has large coefficients, so its values carry rounding far above 1e-10.
func TestIntegralOfRoughFitOverLevelSet(t *testing.T) {
	level := rbf.LevelSet(boxOf(-1.3, -1.3, 1.3, 1.3), func(x []float64) float64 { return x[0]*x[0] + 4*x[1]*x[1] - 1 })
	curve := rbf.Curve(func(t float64) (x, y float64) { return math.Cos(t), math.Sin(t) / 2 })
	for _, n := range testenv.Cases([]int{8}, 10, 12) {
		m := mustFit(t, rbf.Approximator{N: n, Tol: 1e-3}, level,
			func(x []float64) float64 { return 1 / (1 + 25*testenv.SumSquares(x)) })
		got, err := m.Integral(level)
		want, err2 := m.Integral(curve)
		if err != nil || err2 != nil {
			t.Fatal(err, err2)
		}
		testenv.AtMost(t, "the difference", math.Abs(got/want-1), m.Report().Error/100)
	}
}

func reloaded(t testing.TB, m *rbf.Model) *rbf.Model {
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

func TestIntegralOfCells(t *testing.T) {
	runge := func(r float64) float64 { return math.Pi / 10 * math.Log(1+10*r*r) }
	peaks := ofXY(func(x, y float64) float64 { return math.Exp(-8*math.Abs(x-0.37) - 12*math.Abs(y-0.61)) })
	ring := rbf.Difference(unitDisk, ballOf(0.7, 0, 0))
	island := rbf.Union(ring, ballOf(0.6, 0, 0)) // whose boxes overlap
	level := rbf.LevelSet(boxOf(-2, -2, 2, 2), func(x []float64) float64 { return testenv.SumSquares(x) - 0.64 })
	type integral struct {
		fit, over rbf.Domain
		f         scalar
		want      float64
	}
	large := []integral{
		{unitDisk, level, testenv.Runge, runge(0.8)},
		{island, nil, testenv.Runge, runge(1) - runge(0.7) + runge(0.6)},
		{unitBall, nil, ofX(math.Abs), math.Pi / 2},
	}
	for i, c := range testenv.Cases([]integral{
		{rbf.Interval{Min: 0, Max: 1}, nil, ofX(math.Sqrt), 2.0 / 3},
		{rbf.Interval{Min: 0, Max: 5}, rbf.Interval{Min: 0.5, Max: 3.25}, ofX(math.Floor), 3.75},
		{rbf.Interval{Min: 1e9, Max: 1e9 + 1}, nil, ofX(func(x float64) float64 { return math.Exp(x - 1e9) }), math.E - 1},
		{unitSquare, nil, peaks,
			(2 - math.Exp(-8*0.37) - math.Exp(-8*0.63)) * (2 - math.Exp(-12*0.61) - math.Exp(-12*0.39)) / 96},
		{unitDisk, nil, cone, 2 * math.Pi / 3},
		{unitDisk, annulus, cone, 2 * math.Pi / 3 * 7 / 8},
		{unitDisk, boxOf(0, 0, 0.5, 0.5), cone, (math.Sqrt2 + math.Asinh(1)) / 24},
		{boxOf(-1, -1, 1, 1), unitDisk, testenv.Runge, runge(1)},
		{level, nil, testenv.Runge, runge(0.8)},
		{island, ring, testenv.Runge, runge(1) - runge(0.7)},
		{lShape, nil, ofX(func(x float64) float64 { return math.Abs(x - 0.5) }), 1.5},
		{boxOf(-1, -1, -1, 1, 1, 1), unitBall, ofX(math.Exp), 4 * math.Pi / math.E},
	}, large...) {
		if c.over == nil {
			c.over = c.fit
		}
		m := mustFit(t, adaptive, c.fit, c.f)
		for _, m := range []*rbf.Model{m, reloaded(t, m)} {
			got, err := m.Integral(c.over)
			if err != nil {
				t.Fatalf("case %d: %v", i, err)
			}
			testenv.AtMost(t, fmt.Sprint("the error of case ", i), math.Abs(got/c.want-1), rbf.DefaultTol(m.Dim()))
		}
	}
}

// Around a circular inclusion of conductivity κ, u is 2x/(1+κ) inside and
// x·(1 + c/r²) outside, where c = a²(1−κ)/(1+κ).
func TestCalculusAcrossMaterials(t *testing.T) {
	const a, kappa = 0.5, 10
	const c = a * a * (1 - kappa) / (1 + kappa)
	inclusion := ballOf(a, 0, 0)
	k := func(x []float64) float64 {
		if inclusion.Contains(x) {
			return kappa
		}
		return 1
	}
	g := func(x []float64) float64 { return 1 + x[0]*(1+c/testenv.SumSquares(x)) }
	m, err := rbf.Solve(t.Context(), rbf.Diffusion(unitDisk, k, nil, g, inclusion))
	if err != nil {
		t.Fatal(err)
	}
	domains := []rbf.Domain{unitDisk, inclusion, rbf.Intersection(unitDisk, boxOf(0, -1, 1, 1))}
	for i, want := range []float64{math.Pi, math.Pi * a * a,
		math.Pi/2 + 4*a*a*a/(3+3*kappa) + 2*(1-a*a*a)/3 + 2*c*(1-a)} {
		got, err := reloaded(t, m).Integral(domains[i])
		if err != nil {
			t.Fatal(err)
		}
		testenv.AtMost(t, fmt.Sprint("the error in ", want), math.Abs(got-want), 1e-9)
	}
	_, top, err := m.Maximum(ballOf(0.7, 0, 0))
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error of the maximum", math.Abs(top-g([]float64{0.7, 0})), 1e-9)
}

func TestIntegralBeyondTheFitIsRefused(t *testing.T) {
	for i, c := range []struct {
		fit, over rbf.Domain
		// Whether a saved lattice and saved cells still know.
		lattice, cells bool
	}{
		{rbf.Interval{Min: 0, Max: 1}, rbf.Interval{Min: 0, Max: 3}, true, true},
		{rbf.Interval{Min: 0, Max: 1}, rbf.Interval{Min: -1e-3, Max: 1}, false, true},
		{rbf.Union(rbf.Interval{Min: 0, Max: 1}, rbf.Interval{Min: 2, Max: 3}), rbf.Interval{Min: 0, Max: 3}, false, true},
		{unitDisk, boxOf(-1, -1, 1, 1), false, true},
		{unitDisk, boxOf(-2, -2, 2, 2), true, true},
		{boxOf(0, 0, 1, 1), boxOf(0, 0, 2, 2), true, true},
		{annulus, unitDisk, false, true},
		{lShape, boxOf(0, 0, 2, 2), false, true},
		{unitBall, boxOf(-1, -1, -1, 1, 1, 1), false, false},
	} {
		for solver, saved := range map[rbf.Solver]bool{rbf.Auto: c.lattice, rbf.Adaptive: c.cells} {
			m := mustFit(t, rbf.Approximator{Solver: solver, Tol: 1e-3}, c.fit, ofX(math.Sin))
			models := []*rbf.Model{m}
			if saved {
				models = append(models, reloaded(t, m))
			}
			for _, m := range models {
				t.Run(fmt.Sprint(i, solver), func(t *testing.T) {
					_, err := m.Integral(c.over)
					testenv.WantError(t, err, rbf.ErrInvalid, "beyond")
					_, _, err = m.Maximum(c.over)
					testenv.WantError(t, err, rbf.ErrInvalid, "beyond")
					if _, err = m.Integral(c.fit); err != nil {
						t.Error(err)
					}
				})
			}
		}
	}
}

func TestDataIntegratesBeyondItsPoints(t *testing.T) {
	x := make([]float64, 200)
	for i := range x {
		x[i] = (float64(i) + 0.5) / 200
	}
	for n, end := range map[int]float64{0: 3, 12: 1.5} {
		m, err := rbf.Approximator{N: n}.FitData(t.Context(), mat.NewDense(len(x), 1, x), x, nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, m := range []*rbf.Model{m, reloaded(t, m)} {
			got, err := m.Integral(rbf.Interval{Min: 0, Max: end})
			if err != nil || !(got > 0.49) {
				t.Errorf("with N = %d: %v, %v", n, got, err)
			}
		}
	}
}

// The box found around a level set is wider than the set.
func TestIntegralOverTheSameShapeAsALevelSet(t *testing.T) {
	disk := func(radius float64) rbf.Domain {
		return rbf.LevelSet(boxOf(-2, -2, 2, 3), func(x []float64) float64 { return x[0]*x[0] + x[1]*x[1] - radius*radius })
	}
	for _, solver := range []rbf.Solver{rbf.Auto, rbf.Adaptive} {
		m := mustFit(t, rbf.Approximator{Solver: solver, Tol: 1e-6}, unitDisk, ofX(math.Exp))
		got, err := m.Integral(disk(1))
		if err != nil {
			t.Fatal(err)
		}
		const besselI1 = 0.565159103992485 // at 1
		testenv.AtMost(t, "the error", math.Abs(got-2*math.Pi*besselI1), 1e-6*math.E*math.Pi)
		_, err = reloaded(t, m).Integral(disk(1.5))
		testenv.WantError(t, err, rbf.ErrInvalid, "beyond")
	}
}

func wantRoots(t *testing.T, name string, m *rbf.Model, want []float64, tol float64) {
	t.Helper()
	got, err := m.Roots()
	if err != nil || !slices.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tol }) {
		t.Errorf("%s by %v has %d roots %v, %v; want %d, %v", name, m.Report().Solver,
			len(got), got[:min(len(got), 9)], err, len(want), want[:min(len(want), 9)])
	}
}

// Readings over nine decades, or in a tight cluster, have detail that no even grid resolves.
func TestCalculusAmongCrowdedReadings(t *testing.T) {
	x, y := make([]float64, 46), make([]float64, 46)
	for i := range x {
		decade := float64(i)/5 - 3
		x[i], y[i] = math.Pow(10, decade), 2*math.Exp(-4*(decade+2)*(decade+2))+math.Exp(-(decade-4)*(decade-4))-0.5
	}
	m, err := rbf.Interpolate(t.Context(), mat.NewDense(len(x), 1, x), y)
	if err != nil {
		t.Fatal(err)
	}
	roots, err := m.Roots()
	if err != nil || len(roots) != 4 {
		t.Errorf("the readings change sign 4 times, but the roots are %v, %v", roots, err)
	}
	_, top, err := m.Maximum(m.Bounds())
	if err != nil || !(top > slices.Max(y)-1e-8) {
		t.Errorf("a reading is %v, but the maximum is %v, %v", slices.Max(y), top, err)
	}
	sum, err := m.Integral(rbf.Interval{Min: 1e-3, Max: 1})
	inLog := func(u float64) float64 { return math.Exp(u) * m.Predict(math.Exp(u)) }
	byLog := quad.Fixed(inLog, math.Log(1e-3), 0, 500, nil, 0)
	if err != nil || !(math.Abs(sum-byLog) < 1e-8) {
		t.Errorf("the integral over the first decades is %v, %v; want %v", sum, err, byLog)
	}

	if !testenv.IsLarge() {
		return
	}
	x, y = []float64{0, 0, 0, 1, 1, 0, 1, 1}, []float64{0, 1, 1, 2}
	for i := range 25 {
		u, v := float64(i%5-2), float64(i/5-2)
		x, y = append(x, 0.37+1e-4*u, 0.61+1e-4*v), append(y, 1+3*math.Exp(-2*(u*u+v*v)))
	}
	m, err = rbf.Interpolate(t.Context(), mat.NewDense(len(y), 2, x), y)
	if err != nil {
		t.Fatal(err)
	}
	_, top, err = m.Maximum(m.Bounds())
	if err != nil || !(top > 4-1e-8) {
		t.Errorf("a reading is 4, but the maximum is %v, %v", top, err)
	}
}

// Beside a pole the coefficients are so large that rounding drowns the rest of the model.
func TestRootsOfARoughFitEnd(t *testing.T) {
	m, err := rbf.Approximate(math.Tan, 0, 3)
	testenv.WantError(t, err, rbf.ErrNotConverged, "not converged")
	roots, err := m.Roots()
	if err != nil || len(roots) == 0 || !slices.IsSorted(roots) {
		t.Errorf("%d roots, %v", len(roots), err)
	}
}

func TestRoots(t *testing.T) {
	var bessel, sine []float64
	for k := range 32 {
		x := (float64(k) + 0.75) * math.Pi
		for range 5 {
			x += math.J0(x) / math.J1(x)
		}
		bessel = append(bessel, x)
	}
	for k := range 1001 {
		sine = append(sine, float64(k)/1000)
	}
	product := func(roots ...float64) func(float64) float64 {
		return func(x float64) float64 {
			p := math.Exp(x)
			for _, r := range roots {
				p *= x - r
			}
			return p
		}
	}
	cluster := []float64{0.5, 0.51, 0.52, 0.53, 0.54}
	for _, c := range []struct {
		name string
		f    func(float64) float64
		a, b float64
		want []float64
		tol  float64
	}{
		{"J0", math.J0, 0, 100, bessel, 1e-12},
		{"sin 1000πx", func(x float64) float64 { return math.Sin(1000 * math.Pi * x) }, 0, 1, sine, 1e-12},
		{"no root", math.Exp, -1, 1, nil, 0},
		{"a near miss", func(x float64) float64 { return x*x + 1e-10 }, -1, 2, nil, 0},
		{"a close pair", product(0.3, 0.3001), 0, 1, []float64{0.3, 0.3001}, 1e-9},
		{"a cluster", product(cluster...), 0, 1, cluster, 1e-7},
		{"a double root", product(0.3, 0.3, 0.8), 0, 1, []float64{0.3, 0.8}, 1e-11},
		{"a triple root", product(0.3, 0.3, 0.3), 0, 1, []float64{0.3}, 1e-4},
		{"sin²", func(x float64) float64 { return math.Pow(math.Sin(x), 2) }, 0, 2 * math.Pi,
			[]float64{0, math.Pi, 2 * math.Pi}, 1e-11},
		{"a kink", func(x float64) float64 { return math.Abs(x - math.Ln2) }, 0, 1, []float64{math.Ln2}, 1e-13},
		{"√x", math.Sqrt, 0, 1, []float64{0}, 0},
		{"jumps", func(x float64) float64 { return math.Floor(x) - 1.5 }, 0, 3.5, []float64{2}, 1e-15},
		{"a stretch", func(x float64) float64 { return math.Floor(x) }, -1, 1.5, []float64{0.5}, 0.5},
		{"a stretch at the end", func(x float64) float64 { return max(x, 0) }, -1, 2, []float64{-1}, 0},
		{"zero", func(float64) float64 { return 0 }, 2, 3, []float64{2}, 0},
		{"tiny values", func(x float64) float64 { return 1e-290 * math.Cos(x) }, 0, 3, []float64{math.Pi / 2}, 1e-12},
		{"far away", func(x float64) float64 { return math.Cos(x - 1e9) }, 1e9, 1e9 + 3, []float64{1e9 + math.Pi/2}, 2e-7},
	} {
		for _, solver := range []rbf.Solver{rbf.Auto, rbf.Adaptive} {
			m := mustFit(t, rbf.Approximator{Solver: solver}, rbf.Interval{Min: c.a, Max: c.b}, ofX(c.f))
			wantRoots(t, c.name, m, c.want, c.tol)
		}
	}
}

func TestRootsOfEveryKindOfModel(t *testing.T) {
	span, want := rbf.Interval{Min: 0.5, Max: 10}, []float64{math.Pi, 2 * math.Pi, 3 * math.Pi}
	wantRoots(t, "multiquadrics",
		mustFit(t, rbf.Approximator{Kernel: rbf.Multiquadric{}, N: 40}, span, ofX(math.Sin)), want, 1e-7)
	gap := rbf.Union(rbf.Interval{Min: 0.5, Max: 5}, rbf.Interval{Min: 7, Max: 10})
	for _, a := range []rbf.Approximator{{}, adaptive} {
		wantRoots(t, "two intervals", mustFit(t, a, gap, ofX(math.Sin)), []float64{math.Pi, 3 * math.Pi}, 1e-11)
	}
	rng := rand.New(rand.NewPCG(1, 2))
	x, y := make([]float64, 1000), make([]float64, 1000)
	for i := range x {
		x[i] = 0.5 + 9.5*rng.Float64()
		y[i] = math.Sin(x[i]) + 0.05*rng.NormFloat64()
	}
	m, err := rbf.Approximator{}.FitData(t.Context(), mat.NewDense(len(x), 1, x), y, nil)
	if err != nil {
		t.Fatal(err)
	}
	wantRoots(t, "noisy data", m, want, 0.02)
	at, _, err := m.Minimum(span)
	if err != nil || !(math.Abs(at[0]-1.5*math.Pi) < 0.05) {
		t.Errorf("noisy data has its minimum at %v, %v", at, err)
	}
	_, err = mustFit(t, adaptive, unitSquare, unity).Roots()
	testenv.WantError(t, err, rbf.ErrInvalid, "dimension")
	_, err = new(rbf.Model).Roots()
	testenv.WantError(t, err, rbf.ErrInvalid, "zero Model")
}

func TestExtremes(t *testing.T) {
	sin := math.Sin
	// Problem 4 of the SIAM 100-digit challenge.
	siam := ofXY(func(x, y float64) float64 {
		return math.Exp(sin(50*x)) + sin(60*math.Exp(y)) + sin(70*sin(x)) + sin(sin(80*y)) - sin(10*(x+y)) + (x*x+y*y)/4
	})
	plane := func(x []float64) float64 { return 3*x[0] + 4*x[1] + 12*x[len(x)-1]*float64(len(x)-2) }
	from := func(c ...float64) scalar {
		return func(x []float64) float64 { return floats.Distance(x, c, 2) }
	}
	lens := rbf.Intersection(ballOf(5, 0, 0, -4), ballOf(5, 0, 0, 4))
	for _, c := range []struct {
		name      string
		fit, over rbf.Domain
		f         scalar
		at        []float64
		want      float64
	}{
		{"SIAM 4", boxOf(-1, -1, 1, 1), nil, siam, []float64{-0.0244030797, 0.2106124272}, -3.306868647475},
		{"an end", segment, nil, ofX(math.Exp), []float64{-1}, 1 / math.E},
		{"a part", rbf.Interval{Min: 0, Max: 30}, rbf.Interval{Min: 6, Max: 12}, ofX(sin), []float64{3.5 * math.Pi}, -1},
		{"a jump", segment, nil, ofX(func(x float64) float64 { return math.Floor(x+0.7) - x/2 }), []float64{-0.7}, -0.65},
		{"a cone", unitSquare, nil, from(0.3, math.Ln2), []float64{0.3, math.Ln2}, 0},
		{"a rim", unitDisk, nil, plane, []float64{-0.6, -0.8}, -5},
		{"a disk in a box", boxOf(-2, -2, 2, 2), unitDisk, plane, []float64{-0.6, -0.8}, -5},
		{"a hole", annulus, nil, from(0.03, 0.04), []float64{0.3, 0.4}, 0.45},
		{"a sharp vertex", rbf.Polygon{{0.1, 0.2}, {1, 1}, {1, 1.01}}, nil, plane, []float64{0.1, 0.2}, 1.1},
		{"a valley", boxOf(-2, -1, 2, 3), nil,
			ofXY(func(x, y float64) float64 { return math.Pow(1-x, 2) + 100*math.Pow(y-x*x, 2) }),
			[]float64{1, 1}, 0},
		{"a sphere", unitBall, nil, plane, []float64{-3.0 / 13, -4.0 / 13, -12.0 / 13}, -13},
		{"an edge", lens, nil, func(x []float64) float64 { return 3*x[0] + 4*x[1] + x[2] }, []float64{-1.8, -2.4, 0}, -15},
		{"a face", boxOf(0, 0, 0, 1, 1, 1), nil, from(0.3, 0.6, 2), []float64{0.3, 0.6, 1}, 1},
	} {
		if c.over == nil {
			c.over = c.fit
		}
		for _, solver := range []rbf.Solver{rbf.Auto, rbf.Adaptive} {
			if solver == rbf.Auto && slices.Contains([]string{"a cone", "a hole"}, c.name) {
				continue // a large lattice, or cells again
			}
			if (c.name == "SIAM 4" || c.name == "an edge" || solver == rbf.Auto && len(c.at) > 1 && c.name != "a rim") &&
				!testenv.IsLarge() {
				continue
			}
			for sign, extreme := range map[float64]func(*rbf.Model, rbf.Domain) ([]float64, float64, error){
				1: (*rbf.Model).Minimum, -1: (*rbf.Model).Maximum,
			} {
				if sign < 0 && (solver == rbf.Auto || len(c.at) == 3 || c.name == "SIAM 4") {
					continue
				}
				m := mustFit(t, rbf.Approximator{Solver: solver}, c.fit, times(sign, c.f))
				x, value, err := extreme(m, c.over)
				if err != nil || !c.over.Contains(x) || value != m.Eval(x) {
					t.Fatalf("%s by %v: %v at %v, %v", c.name, solver, value, x, err)
				}
				size := 0.0
				for _, x := range judges(t, c.fit)[:500] {
					size = max(size, math.Abs(c.f(x)))
				}
				// An error e in the value moves a smooth minimum by up to √e.
				tol := max(10*m.Report().Error, 1e-12) * size
				testenv.AtMost(t, fmt.Sprintf("the error of %s by %v", c.name, solver), math.Abs(sign*value-c.want), tol)
				testenv.AtMost(t, fmt.Sprintf("the offset of %s by %v", c.name, solver), floats.Distance(x, c.at, 2),
					math.Sqrt(tol))
			}
		}
	}
}
