package battery

import (
	"cmp"
	"encoding/csv"
	"math"
	"math/cmplx"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

// A problemCase is a boundary value problem whose solution is known.
type problemCase struct {
	name string
	p    rbf.Problem
	u    func(x []float64) float64
	tol  float64
	// obstacle holds words of the ErrNotConverged expected; "" demands a nil error.
	obstacle string
	hard     []float64 // a point that random ones would miss
	memory   int64
	large    bool
}

var lDomain = rbf.Polygon{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}

func always(v float64) func([]float64) float64 { return func([]float64) float64 { return v } }

func slopeOf(v float64) func(x, normal []float64) float64 {
	return func(_, _ []float64) float64 { return v }
}

func rectangle(x0, y0, x1, y1 float64) rbf.Box {
	return rbf.Box{Min: []float64{x0, y0}, Max: []float64{x1, y1}}
}

func diskAt(x, y, radius float64) rbf.Ball { return rbf.Ball{Center: []float64{x, y}, Radius: radius} }

func polygonOf(vertices ...complex128) (p rbf.Polygon) {
	for _, z := range vertices {
		p = append(p, [2]float64{real(z), imag(z)})
	}
	return p
}

func ofZ(f func(z complex128) float64) func([]float64) float64 {
	return func(x []float64) float64 { return f(complex(x[0], x[1])) }
}

func with(p rbf.Problem, conditions ...rbf.Condition) rbf.Problem {
	p.Conditions = conditions
	return p
}

func mustSolve(t *testing.T, tol float64, p rbf.Problem) *rbf.Model {
	t.Helper()
	m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: tol}.Solve(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

// solutionError returns the largest error of m outside the surroundings of its
// singular points, relative to max|u|. Errors peak on the boundary, so it
// follows some of its points to there.
func solutionError(m *rbf.Model, d rbf.Domain, u func([]float64) float64, hard []float64) float64 {
	points, bounds, singular := probePoints(m, d, hard), m.Bounds(), m.Singularities()
	for i := 0; i < len(points) && i < 4000; i += 20 {
		x, k := slices.Clone(points[i]), i/20%m.Dim()
		step := math.Copysign(bounds.Max[k]-bounds.Min[k], float64(i/60%2)-0.5)
		for range 30 {
			was := x[k]
			if x[k] += step; !d.Contains(x) {
				x[k] = was
			}
			step /= 2
		}
		points = append(points, x)
	}
	worst, size := 0.0, 0.0
	for _, x := range points {
		if !excepted(bounds, singular, x) {
			want := u(x)
			worst, size = max(worst, math.Abs(m.Eval(x)-want)), max(size, math.Abs(want))
		}
	}
	return num.Relative(worst, size)
}

// check solves the case, and holds the model to its promises.
func (c problemCase) check(t *testing.T) {
	start := time.Now()
	m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: c.tol, MaxMemory: c.memory}.Solve(t.Context(), c.p)
	elapsed := time.Since(start)
	if m == nil {
		t.Fatal(err)
	}
	got, estimate := solutionError(m, c.p.Domain, c.u, c.hard), m.Report().Error
	t.Logf("error %7.1e, estimate %7.1e, %5d cells, %d singular, %v", got, estimate, len(m.Cells()),
		len(m.Singularities()), elapsed)
	if c.obstacle != "" {
		testenv.WantError(t, err, rbf.ErrNotConverged, c.obstacle)
		testenv.AtMost(t, "the error, against its estimate,", got, 10*estimate)
		testenv.AtMost(t, "the estimate, against the error,", estimate, 10*got)
		return
	}
	if err != nil {
		t.Error(err)
	}
	testenv.AtMost(t, "the error", got, 10*cmp.Or(c.tol, []float64{1e-12, 1e-10, 1e-6}[m.Dim()-1]))
}

func solveAll(t *testing.T, cases []problemCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			if c.large {
				testenv.Large(t)
			}
			c.check(t)
		})
	}
}

func TestTorsion(t *testing.T) {
	var hexagon []complex128
	for k := range 6 {
		hexagon = append(hexagon, cmplx.Rect(1, float64(k)*math.Pi/3))
	}
	shapes := map[string]rbf.Domain{
		"square":  cube(2, -1, 1),
		"hexagon": polygonOf(hexagon...),
		"L":       lDomain,
		"flower": rbf.Curve(func(t float64) (x, y float64) {
			r := 1 + 0.3*math.Cos(5*t)
			return r * math.Cos(t), r * math.Sin(t)
		}),
		"disk with a hole":      rbf.Difference(unitBall(2), diskAt(0.3, 0, 0.05)),
		"square with a pinhole": rbf.Difference(cube(2, -1, 1), diskAt(0.2, 0.1, 0.001)),
	}
	file, err := os.Open("../../testdata/torsion.csv")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil || len(rows) != 1+len(shapes) {
		t.Fatal(len(rows), err)
	}
	for _, row := range rows[1:] {
		var v [4]float64 // x, y, u and its error
		for i := range v {
			if v[i], err = strconv.ParseFloat(row[1+i], 64); err != nil {
				t.Fatal(err)
			}
		}
		for _, solver := range []rbf.Solver{rbf.Adaptive, rbf.Auto} {
			t.Run(row[0]+" "+solver.String(), func(t *testing.T) {
				if row[0] != "square" || solver == rbf.Auto {
					testenv.Large(t)
				}
				m, err := rbf.Approximator{Solver: solver}.Solve(t.Context(), rbf.Poisson(shapes[row[0]], always(1), nil))
				if err != nil {
					t.Fatal(err)
				}
				// max|u| is under 0.3 on all of them.
				testenv.AtMost(t, "the error", math.Abs(m.Eval(v[:2])-v[2]), 0.3e-10+v[3])
			})
		}
	}
}

func TestTorsionalRigidityOfASquare(t *testing.T) {
	want := 1.0 / 12 // Saint-Venant's series
	for n := 1.0; n < 2000; n += 2 {
		want -= 16 / math.Pow(math.Pi*n, 5) * math.Tanh(n*math.Pi/2)
	}
	got, err := mustSolve(t, 1e-8, rbf.Poisson(cube(2, 0, 1), always(1), nil)).Integral(cube(2, 0, 1))
	if err != nil {
		t.Fatal(err)
	}
	testenv.AtMost(t, "the error", math.Abs(got/want-1), 1e-8)
}

// Published values, each with the error that its digits allow.
func TestBenchmarkValues(t *testing.T) {
	at := func(k int, v float64) func([]float64) bool {
		return func(x []float64) bool { return x[k] == v }
	}
	value := func(x ...float64) func(*rbf.Model) float64 {
		return func(m *rbf.Model) float64 { return m.Eval(x) }
	}
	motz := with(rbf.Poisson(rectangle(-1, 0, 1, 1), nil, nil),
		rbf.Dirichlet(nil).On(func(x []float64) bool { return x[1] == 0 && x[0] < 0 }),
		rbf.Dirichlet(always(500)).On(at(0, 1)), rbf.Neumann(nil))
	// The leading coefficient is a Fourier coefficient on any half circle.
	intensity := func(m *rbf.Model) (sum float64) {
		const n, r = 64, 0.5
		for i := range n {
			sin, cos := math.Sincos((float64(i) + 0.5) * math.Pi / n)
			sum += m.Eval([]float64{r * cos, r * sin}) * math.Sqrt((1+cos)/2)
		}
		return 2 * sum / n / math.Sqrt(r)
	}
	for _, c := range []struct {
		name             string
		p                rbf.Problem
		tol              float64
		get              func(*rbf.Model) float64
		want, difference float64
	}{
		{"NAFEMS T4", with(rbf.Poisson(rectangle(0, 0, 0.6, 1), nil, nil),
			rbf.Dirichlet(always(100)).On(at(1, 0)), rbf.Neumann(nil).On(at(0, 0)), rbf.Robin(750, 52, nil)),
			0, value(0.6, 0.2), 18.2537565, 5e-8},
		{"L challenge", rbf.Poisson(lDomain, nil, of1(func(x float64) float64 { return x * x })),
			0, value(0.99, 0.99), 1.0267919261073, 5e-10},
		{"Motz", motz, 0, intensity, 401.162453745234, 5e-7},
		{"SIAM problem 10", with(rbf.Poisson(rectangle(0, 0, 10, 1), nil, nil),
			rbf.Dirichlet(always(1)).On(at(0, 0)), rbf.Dirichlet(always(1)).On(at(0, 10)), rbf.Dirichlet(nil)),
			0, value(5, 0.5), 3.837587979e-7, 1e-10},
		{"cube", rbf.Poisson(cube(3, 0, 1), always(1), nil), 1e-4, value(0.5, 0.5, 0.5), 0.05621282983, 5e-6},
	} {
		t.Run(c.name, func(t *testing.T) {
			if c.name != "NAFEMS T4" {
				testenv.Large(t)
			}
			testenv.AtMost(t, "the error", math.Abs(c.get(mustSolve(t, c.tol, c.p))-c.want), c.difference)
		})
	}
}

func peakCase(name string, alpha float64, center complex128) problemCase {
	r2 := ofZ(func(z complex128) float64 { return math.Pow(cmplx.Abs(z-center), 2) })
	u := func(x []float64) float64 { return math.Exp(-alpha * r2(x)) }
	f := func(x []float64) float64 { return 4 * alpha * (1 - alpha*r2(x)) * u(x) }
	return problemCase{name: name, p: rbf.Poisson(cube(2, 0, 1), f, u), u: u,
		hard: []float64{real(center), imag(center)}, large: true}
}

func layerCase(name string, eps float64) problemCase {
	// Each returns a factor of u, and its first and second derivatives.
	layer := func(x float64) (v, d1, d2 float64) {
		e := math.Exp(-(1 - x) / eps)
		return 1 - e, -e / eps, -e / eps / eps
	}
	wave := func(x float64) (v, d1, d2 float64) {
		sin, cos := math.Sincos(math.Pi * x)
		return cos, -math.Pi * sin, -math.Pi * math.Pi * cos
	}
	u := of2(func(x, y float64) float64 {
		return math.Expm1(-(1-x)/eps) * math.Expm1(-(1-y)/eps) * math.Cos(math.Pi*(x+y))
	})
	f := of2(func(x, y float64) float64 {
		a, a1, a2 := layer(x)
		b, b1, b2 := layer(y)
		c, c1, c2 := wave(x + y)
		return -eps*(b*(a2*c+2*a1*c1+a*c2)+a*(b2*c+2*b1*c1+b*c2)) + 2*b*(a1*c+a*c1) + a*(b1*c+b*c1)
	})
	return problemCase{name: name, p: rbf.ConvectionDiffusion(cube(2, -1, 1), eps, []float64{2, 1}, f, u), u: u,
		hard: []float64{1, 1}}
}

func frontCase(name string, steepness float64) problemCase {
	rho := of2(func(x, y float64) float64 { return math.Hypot(x+0.05, y+0.05) })
	u := func(x []float64) float64 { return math.Atan(steepness * (rho(x) - 0.7)) }
	f := func(x []float64) float64 {
		s := steepness * (rho(x) - 0.7)
		return steepness / (1 + s*s) * (2*steepness*s/(1+s*s) - 1/rho(x))
	}
	return problemCase{name: name, p: rbf.Poisson(cube(2, 0, 1), f, u), u: u, large: true}
}

// From Mitchell's collection at NIST.
func TestNISTProblems(t *testing.T) {
	corner := ofZ(func(z complex128) float64 {
		theta := cmplx.Phase(z*cmplx.Rect(1, -0.75*math.Pi)) + 0.75*math.Pi
		return math.Pow(cmplx.Abs(z), 2.0/3) * math.Sin(2*theta/3)
	})
	steep := frontCase("very steep front", 1e4)
	steep.obstacle, steep.memory = "too many cells", 1<<28
	starved, layer, roughly := steep, layerCase("layer", 1e-3), layerCase("layer, roughly", 1e-3)
	starved.name, starved.memory, starved.large = "very steep front, in little memory", 1<<25, false
	layer.large, roughly.tol = true, 1e-6
	solveAll(t, []problemCase{
		{name: "corner", p: rbf.Poisson(polygonOf(0, 1, 1+1i, -1+1i, -1-1i, -1i), nil, corner), u: corner, large: true},
		peakCase("peak", 1e3, 0.5+0.5i),
		peakCase("sharp peak", 1e5, 0.51+0.117i),
		layer,
		roughly,
		frontCase("front", 20),
		steep,
		starved,
	})
}

// No sample of the ripple comes near the peak.
func TestPeakOnARipple(t *testing.T) {
	peak := peakCase("", 2e5, 0.47+0.56i)
	u := func(x []float64) float64 { return peak.u(x) + testenv.Ripple(x) }
	p := rbf.Poisson(cube(2, 0, 1), func(x []float64) float64 { return peak.p.Source(x) + 8*testenv.Ripple(x) }, u)
	problemCase{p: p, u: u, tol: 1e-5, hard: peak.hard}.check(t)

	// Without room to resolve it, an earlier pass that overlooked it must not
	// count as the best. Its height is then unknown, so the estimate is a bound.
	m, err := rbf.Approximator{Solver: rbf.Adaptive, Tol: 1e-5, MaxMemory: 1 << 23}.Solve(t.Context(), p)
	testenv.WantError(t, err, rbf.ErrNotConverged, "MaxMemory")
	testenv.AtMost(t, "the error", solutionError(m, p.Domain, u, peak.hard), m.Report().Error)
}

func TestProblemsInOneDimension(t *testing.T) {
	unit := on(0, 1)
	spike := func(x float64) float64 { return math.Exp(-1e6 * (x - 0.3) * (x - 0.3)) }
	step := func(x float64) float64 { return (1 + math.Copysign(1, x)) / 2 }
	ramp := func(x float64) float64 { return x * x * step(x) }
	wave := of1(func(x float64) float64 { return math.Sin(1000 * x) })
	cases := []problemCase{
		{name: "layer", p: rbf.ConvectionDiffusion(unit, 1e-4, []float64{1}, always(1), nil), tol: 1e-11, hard: []float64{1},
			u: of1(func(x float64) float64 { return x - math.Exp(1e4*(x-1)) })},
		{name: "layer at the default Tol", p: rbf.ConvectionDiffusion(unit, 1e-3, []float64{1}, always(1), nil),
			hard: []float64{1},
			u:    of1(func(x float64) float64 { return x - math.Exp(1e3*(x-1)) })},
		{name: "singular source", p: rbf.Poisson(unit, of1(func(x float64) float64 { return 0.75 / math.Sqrt(x) }), nil),
			u: of1(func(x float64) float64 { return x - x*math.Sqrt(x) }), hard: []float64{0}},
		{name: "narrow source", tol: 1e-9, u: of1(func(x float64) float64 { return x + spike(x) }), hard: []float64{0.3},
			p: rbf.Poisson(unit, of1(func(x float64) float64 { return (2e6 - 4e12*(x-0.3)*(x-0.3)) * spike(x) }),
				of1(func(x float64) float64 { return x }))},
		{name: "narrow pulse", tol: 1e-9, hard: []float64{0.37},
			p: rbf.Poisson(unit, of1(func(x float64) float64 { return 2 * (step(x-0.37) - step(x-0.3703)) }), nil),
			u: of1(func(x float64) float64 { return x*(ramp(0.63)-ramp(0.6297)) - ramp(x-0.37) + ramp(x-0.3703) })},
		{name: "waves", p: rbf.Helmholtz(unit, 1000, nil, wave), u: wave, tol: 1e-10},
		{name: "two intervals", p: rbf.Poisson(rbf.Union(on(-1, 0), on(0.5, 1)), testenv.RungeSource, testenv.Runge),
			u: testenv.Runge},
	}
	// Some of these lie between the first cut and the sample beside it.
	for _, at := range []float64{0.123, 0.5, 0.5 + 1e-4, 0.5 - 1e-9, 0.999} {
		cases = append(cases, problemCase{
			name: "jump in the source at " + strconv.FormatFloat(at, 'g', -1, 64),
			p: rbf.Poisson(unit, of1(func(x float64) float64 {
				return 1 + math.Copysign(1, x-at) + 2500*math.Sin(50*x)
			}), of1(func(x float64) float64 { return math.Sin(50 * x) })),
			u: of1(func(x float64) float64 { return (1-at)*(1-at)*x - math.Pow(max(0, x-at), 2) + math.Sin(50*x) }),
		})
	}
	solveAll(t, cases)
}

func TestProblemsInThePlane(t *testing.T) {
	logarithm := ofZ(func(z complex128) float64 { return math.Log(cmplx.Abs(z)) / math.Log(0.05) })
	angle := of2(func(x, y float64) float64 { return math.Atan2(math.Abs(y), x-0.37) })
	halves := ofZ(func(z complex128) float64 { return cmplx.Phase((1i + z) / (1i - z)) })
	root := of2(func(x, y float64) float64 { return real(cmplx.Sqrt(complex(x-0.3, math.Abs(y)))) })
	wave := func(k float64) func([]float64) float64 {
		return of2(func(x, y float64) float64 { return math.Sin(k * (0.6*x + 0.8*y)) })
	}
	first := of1(func(x float64) float64 { return x })
	ripple := func(x, n []float64) float64 {
		return n[0]*3*math.Cos(3*x[0]+1)*math.Exp(x[1]) + n[1]*testenv.Ripple(x)
	}
	rippleSource := func(x []float64) float64 { return 8 * testenv.Ripple(x) }
	variable := rbf.Problem{
		Domain: rbf.LevelSet(cube(2, -2, 2), func(x []float64) float64 { return testenv.SumSquares(x) + x[0]*x[1] - 1 }),
		Operator: func(a *mat.SymDense, b, x []float64) float64 {
			a.SetSym(0, 0, 2+x[1])
			a.SetSym(0, 1, x[0]/4)
			a.SetSym(1, 1, 1+x[0]*x[0])
			b[0], b[1] = x[1], -1
			return -1 - x[0]*x[0]
		},
		Source: func(x []float64) float64 {
			u, ux := testenv.Ripple(x), ripple(x, []float64{1, 0})
			return -9*(2+x[1])*u + x[0]/2*ux + x[1]*ux - u
		},
		Conditions: []rbf.Condition{rbf.Neumann(ripple).On(func(x []float64) bool { return x[0] > 0 }),
			rbf.Dirichlet(testenv.Ripple)},
	}
	weakRobin := rbf.Robin(1e-5, 1, func(x, n []float64) float64 { return 1e-5*testenv.Ripple(x) + ripple(x, n) })
	strongRobin := rbf.Robin(1e12, 1, func(x, n []float64) float64 { return 1e12*testenv.Ripple(x) + ripple(x, n) })
	solveAll(t, []problemCase{
		{name: "annulus", p: rbf.Poisson(rbf.Difference(unitBall(2), diskAt(0, 0, 0.05)), nil, logarithm),
			u: logarithm, tol: 1e-2},
		{name: "jump in the data", p: rbf.Poisson(cube(2, 0, 1), nil, angle), u: angle, large: true},
		{name: "jumps on the first cut", p: rbf.Poisson(unitBall(2), nil, halves), u: halves, tol: 1e-3},
		{name: "change of condition", u: root, large: true, p: with(rbf.Poisson(rectangle(-1, 0, 1, 1), nil, nil),
			rbf.Neumann(nil).On(func(x []float64) bool { return x[1] == 0 && x[0] > 0.3 }), rbf.Dirichlet(root))},
		{name: "vertices that nearly coincide", u: first,
			p: with(rbf.Poisson(polygonOf(0, 0.5, 0.5+1e-12i, 1, 1+1i, 1i), nil, nil),
				rbf.Dirichlet(first).On(func(x []float64) bool { return x[0] == 0 || x[0] == 1 }), rbf.Neumann(nil))},
		{name: "variable coefficients", p: variable, u: testenv.Ripple},
		{name: "long box", p: rbf.Poisson(rectangle(0, 0, 3, 0.003), rippleSource, testenv.Ripple), u: testenv.Ripple},
		{name: "nearly insulated", p: with(rbf.Poisson(cube(2, 0, 1), rippleSource, nil), weakRobin),
			u: testenv.Ripple, tol: 1e-8},
		{name: "nearly held", p: with(rbf.Poisson(cube(2, 0, 1), rippleSource, nil), strongRobin), u: testenv.Ripple},
		{name: "waves", p: rbf.Helmholtz(unitBall(2), 21, nil, wave(21)), u: wave(21)},
		{name: "short waves", p: rbf.Helmholtz(unitBall(2), 200, nil, wave(200)), u: wave(200), tol: 1e-8, large: true},
	})
}

func TestProblemsInSpace(t *testing.T) {
	shell := rbf.Difference(unitBall(3), rbf.Ball{Center: make([]float64, 3), Radius: 0.4})
	cavity := func(x []float64) float64 { return (1/floats.Norm(x, 2) - 1) / 1.5 }
	helixSource := func(x []float64) float64 { return 4 * testenv.Helix(x) }
	helixFlux := func(x, n []float64) float64 {
		return n[0]*testenv.Helix(x) + (n[1]+2*n[2])*math.Exp(x[0])*math.Cos(x[1]+2*x[2])
	}
	edge := of2(func(x, y float64) float64 { return math.Atan2(y, x) })
	prism := rbf.Difference(rbf.Box{Min: []float64{-0.7, -1.2, 0}, Max: []float64{1, 0.9, 1}},
		rbf.Box{Min: []float64{0, 0, -1}, Max: []float64{2, 2, 2}})
	flank := func(x []float64) float64 {
		r, theta := cmplx.Polar(complex(x[0], x[1]) * (-1 + 1i))
		return (1 + x[2]) * math.Pow(r, 2.0/3) * math.Cos(2*theta/3)
	}
	solveAll(t, []problemCase{
		{name: "ball", p: rbf.Poisson(unitBall(3), helixSource, testenv.Helix), u: testenv.Helix},
		{name: "mixed in a cube", u: testenv.Helix, p: with(rbf.Poisson(cube(3, 0, 1), helixSource, nil),
			rbf.Neumann(helixFlux).On(func(x []float64) bool { return x[0] > 0 }), rbf.Dirichlet(testenv.Helix))},
		{name: "cavity", p: rbf.Poisson(shell, nil, cavity), u: cavity, tol: 1e-4, large: true},
		{name: "cavity in little memory", p: rbf.Poisson(shell, nil, cavity), u: cavity, memory: 1 << 26,
			obstacle: "MaxMemory"},
		{name: "re-entrant edge", p: rbf.Poisson(prism, nil, flank), u: flank, tol: 5e-3, hard: []float64{0, 0, 0.9}},
		{name: "re-entrant edge, finely", p: rbf.Poisson(prism, nil, flank), u: flank, tol: 2e-4,
			hard: []float64{0, 0, 0.9}, large: true},
		{name: "jump along an edge", p: rbf.Poisson(cube(3, 0, 1), nil, edge), u: edge, memory: 1 << 28,
			obstacle: "singular line", hard: []float64{0, 0, 0.5}, large: true},
	})
}
