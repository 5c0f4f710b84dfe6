package battery

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rbf/rbf"
	"github.com/rbf/rbf/internal/num"
	"github.com/rbf/rbf/internal/testenv"
)

// A functionCase is a function to fit in cells.
type functionCase struct {
	name string
	d    rbf.Domain
	f    func(x []float64) float64
	tol  float64
	// obstacle holds words of the ErrNotConverged expected; "" demands a nil error.
	obstacle string
	// mayConverge allows a nil error instead.
	mayConverge bool
	hard        []float64 // a point that random ones would miss
	large       bool
}

func on(a, b float64) rbf.Interval { return rbf.Interval{Min: a, Max: b} }

func cube(dim int, a, b float64) rbf.Box {
	return rbf.Box{Min: slices.Repeat([]float64{a}, dim), Max: slices.Repeat([]float64{b}, dim)}
}

func unitBall(dim int) rbf.Ball { return rbf.Ball{Center: make([]float64, dim), Radius: 1} }

func of1(f func(x float64) float64) func([]float64) float64 {
	return func(x []float64) float64 { return f(x[0]) }
}

func of2(f func(x, y float64) float64) func([]float64) float64 {
	return func(x []float64) float64 { return f(x[0], x[1]) }
}

func of3(f func(x, y, z float64) float64) func([]float64) float64 {
	return func(x []float64) float64 { return f(x[0], x[1], x[2]) }
}

// whiteNoise is repeatable, and in [-1,1].
func whiteNoise(x []float64) float64 {
	var pcg rand.PCG
	pcg.Seed(math.Float64bits(x[0]), math.Float64bits(x[len(x)-1]))
	return float64(pcg.Uint64()>>11)/(1<<52) - 1
}

// probePoints returns random points of d, points in each cell of m and on its
// faces, and points that close in on each singular point and on the hard one.
func probePoints(m *rbf.Model, d rbf.Domain, hard []float64) (points [][]float64) {
	rng := rand.New(rand.NewPCG(3, 4))
	bounds, cells := m.Bounds(), m.Cells()
	for range 4000 {
		x := slices.Clone(bounds.Min)
		for k := range x {
			x[k] += rng.Float64() * (bounds.Max[k] - bounds.Min[k])
		}
		points = append(points, x)
	}
	for i := range 20 * min(len(cells), 500) {
		box := cells[i%len(cells)*max(1, len(cells)/500)%len(cells)]
		x := slices.Clone(box.Min)
		for k := range x {
			u := rng.Float64()
			x[k] = []float64{box.Min[k], box.Max[k], x[k] + u*(box.Max[k]-x[k])}[min(rng.IntN(8), 2)]
		}
		points = append(points, x)
	}
	centers := m.Singularities()
	if hard != nil {
		points, centers = append(points, hard), append(centers, hard)
	}
	for _, c := range centers[:min(len(centers), 100)] {
		for r := 0.1; r > 1e-9; r *= 0.9 {
			x := slices.Clone(c)
			for k := range x {
				x[k] += r * rng.NormFloat64() * (bounds.Max[k] - bounds.Min[k])
			}
			points = append(points, x)
		}
	}
	return slices.DeleteFunc(points, func(x []float64) bool { return !d.Contains(x) })
}

// excepted reports whether x is within 1e-5 of the domain's size from one of the points.
func excepted(bounds rbf.Box, singular [][]float64, x []float64) bool {
	return slices.ContainsFunc(singular, func(c []float64) bool {
		r := 0.0
		for k := range x {
			r = math.Hypot(r, (x[k]-c[k])/(bounds.Max[k]-bounds.Min[k]))
		}
		return r <= 1e-5
	})
}

// check fits the case, and holds the model to its promises.
func (c functionCase) check(t *testing.T, solver rbf.Solver) *rbf.Model {
	t.Helper()
	calls, start := 0, time.Now()
	m, err := rbf.Approximator{Solver: solver, Tol: c.tol}.Fit(t.Context(), c.d, func(x []float64) float64 {
		calls++
		if calls%7 == 0 && !c.d.Contains(x) {
			t.Fatalf("%s: f is called at %v, outside its domain", c.name, x)
		}
		return c.f(x)
	})
	elapsed := time.Since(start)
	if m == nil {
		t.Fatalf("%s: %v", c.name, err)
	}
	bounds, singular := m.Bounds(), m.Singularities()
	worst, size := 0.0, 0.0
	for _, x := range probePoints(m, c.d, c.hard) {
		want := c.f(x)
		if !num.Finite(want) {
			continue
		}
		size = max(size, math.Abs(want))
		misfit := math.Abs(m.Eval(x) - want)
		if !(misfit <= worst) && !excepted(bounds, singular, x) {
			worst = max(worst, misfit)
		}
	}
	got, estimate := num.Relative(worst, size), m.Report().Error
	t.Logf("%-22s error %7.1e, estimate %7.1e, %5d cells, %3d singular, %8d calls, %v",
		c.name, got, estimate, len(m.Cells()), len(singular), calls, elapsed.Round(10*time.Microsecond))
	if c.obstacle != "" && !(c.mayConverge && err == nil) {
		testenv.WantError(t, err, rbf.ErrNotConverged, c.obstacle)
		testenv.AtMost(t, c.name+": the error, against its estimate,", got, 10*estimate)
		testenv.AtMost(t, c.name+": the estimate, against the error,", estimate, 10*max(got, 10*num.Epsilon))
		return m
	}
	if err != nil {
		t.Errorf("%s: %v", c.name, err)
	}
	testenv.AtMost(t, c.name+": the error", got, 10*cmp.Or(c.tol, []float64{1e-12, 1e-10, 1e-6}[m.Dim()-1]))
	return m
}

func TestFunctionsInCells(t *testing.T) {
	for dim, cases := range [][]functionCase{ofOneVariable(), ofTwoVariables(), ofThreeVariables()} {
		for _, c := range cases {
			t.Run(fmt.Sprint(dim+1, "-D ", c.name), func(t *testing.T) {
				if c.large || testing.Short() && dim == 2 {
					testenv.Large(t)
				}
				c.check(t, rbf.Adaptive)
			})
		}
	}
}

// Auto keeps one lattice where that converges, and does not dwell on it where it cannot.
func TestAutoTurnsToCells(t *testing.T) {
	all := [][]functionCase{ofOneVariable(), ofTwoVariables(), ofThreeVariables()}
	for _, c := range []struct {
		dim     int
		lattice bool
		names   []string
	}{
		{1, true, []string{"exp", "Runge", "J0", "sin 1000πx", "flat", "|x|^5", "far"}},
		{1, false, []string{"|x|", "|sin 10x|", "max", "round", "√x", "x log x", "x^x", "sinc", "lone peak", "far kink"}},
		{2, true, []string{"Franke", "ripple on a disk"}},
		{2, false, []string{"kinks", "corner", "cone", "waves on a disk"}},
		{3, true, []string{"helix in a ball"}},
		{3, false, []string{"Runge in a ball", "kinks"}},
	} {
		for _, name := range c.names {
			t.Run(name, func(t *testing.T) {
				if c.dim > 1 && name != "kinks" {
					testenv.Large(t)
				}
				cases := all[c.dim-1]
				m := cases[slices.IndexFunc(cases, func(c functionCase) bool { return c.name == name })].check(t, rbf.Auto)
				_, lattice := m.Expansion()
				if lattice != c.lattice || lattice != (m.Cells() == nil) {
					t.Errorf("got %+v", m.Report())
				}
			})
		}
	}
}

func ofOneVariable() []functionCase {
	sin, cos, exp, abs, sqrt, pow := math.Sin, math.Cos, math.Exp, math.Abs, math.Sqrt, math.Pow
	line := func(name string, a, b float64, f func(float64) float64) functionCase {
		return functionCase{name: name, d: on(a, b), f: of1(f)}
	}
	with := func(c functionCase, tol float64, obstacle string) functionCase {
		c.tol, c.obstacle = tol, obstacle
		return c
	}
	noisy := func(size float64) functionCase {
		return functionCase{name: "noise", d: on(0, 1),
			f: func(x []float64) float64 { return exp(x[0]) + size*whiteNoise(x) }}
	}
	return []functionCase{
		line("exp", -1, 1, exp),
		line("Runge", -1, 1, func(x float64) float64 { return 1 / (1 + 25*x*x) }),
		line("J0", 0, 100, math.J0),
		line("sin 1000πx", 0, 1, func(x float64) float64 { return sin(1000 * math.Pi * x) }),
		line("chirp", 0, 15, func(x float64) float64 { return sin(x * x) }),
		line("front", -1, 1, func(x float64) float64 { return math.Tanh(1e5 * (x - 0.3)) }),
		line("spikes", 0, 1, func(x float64) float64 {
			return pow(math.Cosh(10*x-2), -2) + pow(math.Cosh(100*x-40), -4) + pow(math.Cosh(1000*x-600), -6)
		}),
		line("gamma", 1e-3, 5, math.Gamma),
		line("flat", -1, 1, func(x float64) float64 { return exp(-1 / (x * x)) }),
		line("lone peak", -1e4, 1e4, func(x float64) float64 { return exp(-x * x) }),
		line("zero", 0, 1, func(float64) float64 { return 0 }),

		line("|x|", -1, 1, abs),
		line("|sin 10x|", -1, 1, func(x float64) float64 { return abs(sin(10 * x)) }),
		line("max", 0, 10, func(x float64) float64 { return max(sin(x)+sin(x*x), x/10) }),
		line("round", -1, 1, func(x float64) float64 { return math.Round(2 * exp(x) * sin(8*x)) }),
		line("√x", 0, 1, sqrt),
		line("x log x", 0, 1, func(x float64) float64 { return x * math.Log(x) }),
		line("entropy", 0, 1, func(x float64) float64 { return x*math.Log(x) + (1-x)*math.Log(1-x) }),
		line("semicircle", -1, 1, func(x float64) float64 { return sqrt(1 - x*x) }),
		line("√sin", 0, 1, func(x float64) float64 { return sqrt(sin(math.Pi * x)) }),
		line("acos", -1, 1, math.Acos),
		line("cbrt", -1, 2, math.Cbrt),
		line("x^0.1", 0, 1, func(x float64) float64 { return pow(x, 0.1) }),
		line("x^x", 0, 2, func(x float64) float64 { return pow(x, x) }),
		line("cusps", 0, 10, func(x float64) float64 { return sqrt(abs(cos(3 * x))) }),
		line("|x|^5", -1, 2, func(x float64) float64 { return pow(abs(x), 5) }),
		line("sign", -1, 2, func(x float64) float64 { return float64(cmp.Compare(x, 0)) }),
		line("x/|x|", -1, 1, func(x float64) float64 { return x / abs(x) }),
		line("stairs", 0, 1, func(x float64) float64 { return math.Floor(300*x) / 300 }),
		line("sawtooth", 0, 20, func(x float64) float64 { return math.Mod(x*x, 7) }),
		line("small jump", -1, 1, func(x float64) float64 { return sin(40*x) + 1e-9*math.Floor(x+0.3) }),
		line("close kinks", 0, 1, func(x float64) float64 { return abs(x-0.3) + abs(x-0.300001) }),
		line("rounded kink", -1, 2, func(x float64) float64 { return math.Hypot(x, 1e-9) }),
		line("Weierstrass", 0, 1, func(x float64) (s float64) {
			for k := 1.0; k < 300; k *= 2 {
				s += abs(sin(k*x)) / (k * k)
			}
			return s
		}),
		line("sinc", 0, 10, func(x float64) float64 { return sin(x) / x }),
		line("centered sinc", -30, 10, func(x float64) float64 { return sin(x) / x }),
		line("0/0 by rounding", 0, 2, func(x float64) float64 { return sin(math.Pi*x) / (x * (1 - x)) }),
		line("Planck", -1, 3, func(x float64) float64 { return x / (exp(x) - 1) }),
		with(line("cancellation", 0, 5, func(x float64) float64 { return (1 - cos(x)) / (x * x) }), 1e-9, ""),

		line("far", 1e9, 1e9+1, func(x float64) float64 { return sin(5 * (x - 1e9)) }),
		line("far kink", 1e9, 1e9+1, func(x float64) float64 { return abs(x-1e9-0.3) * exp(x-1e9) }),
		line("far root", -1e6, 1-1e6, func(x float64) float64 { return sqrt(x + 1e6) }),
		line("few floats", 1, 1+1e-12, func(x float64) float64 { return sin(1e13 * (x - 1)) }),
		line("tiny", 0, 1e-200, func(x float64) float64 { return sqrt(1e200 * x) }),
		line("huge", -1e200, 2e200, func(x float64) float64 { return abs(sin(x / 1e200)) }),
		line("small values", -1, 2, func(x float64) float64 { return 1e-300 * abs(sin(x)) }),
		line("large values", -1, 2, func(x float64) float64 { return 1.7e308 * math.Copysign(cos(x), x) }),
		{name: "two intervals", d: rbf.Union(on(-1, -0.5), on(0, 0.6)),
			f: of1(func(x float64) float64 { return sqrt(abs(x)) })},

		with(noisy(1e-2), 0, "noise"),
		with(noisy(1e-10), 0, "noise"),
		with(noisy(1e-10), 1e-9, ""),
		with(line("float32", 0, 1, func(x float64) float64 { return float64(float32(exp(x))) }), 0, "rounding"),
		with(line("under rounding", 0, 1, exp), 1e-18, "rounding"),
		with(line("rounded phase", 0.9, 0.91, func(x float64) float64 { return sin(3e4 * x) }), 1e-13, "rounding"),
		{name: "long rounded phase", d: on(0, 1), f: of1(func(x float64) float64 { return sin(3e4 * x) }), tol: 1e-13,
			obstacle: "rounding", large: true},
		with(line("subnormal", 0, 1, func(x float64) float64 { return 1e-320 * exp(x) }), 0, "rounding"),
		with(line("x sin 1/x", 0, 1, func(x float64) float64 { return x * sin(1/x) }), 1e-4, ""),
		{name: "endless waves", d: on(0, 1), f: of1(func(x float64) float64 { return sin(1e9 * x) }),
			obstacle: "too fine", large: true},
	}
}

func ofTwoVariables() []functionCase {
	sin, cos, exp, abs, sqrt, hypot := math.Sin, math.Cos, math.Exp, math.Abs, math.Sqrt, math.Hypot
	square, disk := cube(2, 0, 1), unitBall(2)
	ell := rbf.Polygon{{0, 0}, {2, 0}, {2, 1}, {1, 1}, {1, 2}, {0, 2}}
	flower := rbf.Curve(func(t float64) (x, y float64) {
		r := 1 + 0.3*cos(5*t)
		return r * cos(t), r * sin(t)
	})
	// Two points across its slit are 1e-9 apart, and their angles differ by 2π.
	slit := rbf.Polygon{{0, 0}, {1, 0.3 + 1e-9}, {1, 1}, {-1, 1}, {-1, -1}, {1, -1}, {1, 0.3}}
	var coast rbf.Polygon
	for i := range 2000 {
		angle := 2 * math.Pi * float64(i) / 2000
		r := 1 + 0.02*whiteNoise([]float64{angle})
		coast = append(coast, [2]float64{r * cos(angle), r * sin(angle)})
	}
	blob := rbf.LevelSet(cube(2, -2, 2), of2(func(x, y float64) float64 { return x*x*x*x + y*y - 0.8 }))
	return []functionCase{
		{name: "Franke", d: square, f: testenv.Franke},
		{name: "waves", d: square, f: of2(func(x, y float64) float64 { return sin(200*x) * cos(90*y) })},
		{name: "peak", d: square, hard: []float64{0.3, 0.7},
			f: of2(func(x, y float64) float64 { return x + exp(-math.Pow(500*hypot(x-0.3, y-0.7), 2)) })},
		{name: "front", d: square,
			f: of2(func(x, y float64) float64 { return math.Atan(200 * (hypot(x+0.05, y+0.05) - 0.7)) })},
		{name: "kinks", d: square, f: of2(func(x, y float64) float64 { return exp(-8*abs(x-0.37) - 12*abs(y-0.61)) })},
		{name: "block", d: square, hard: []float64{0.37, 0.61}, f: of2(func(x, y float64) float64 {
			if x > 0.37 || y >= 0.61 {
				return 0
			}
			return exp(x + 3*y)
		})},
		{name: "checkers", d: square, f: of2(func(x, y float64) float64 { return math.Floor(7*x) * math.Floor(5.5*y) })},
		{name: "singular sides", d: cube(2, -1, 1),
			f: of2(func(x, y float64) float64 { return sqrt((1-x)*(1+x)) * cos(y) })},
		{name: "x^0.2 on a side", d: square, f: of2(func(x, y float64) float64 { return math.Pow(x, 0.2) * cos(y) })},
		{name: "√xy", d: square, f: of2(func(x, y float64) float64 { return sqrt(x * y) })},
		{name: "corner", d: square, f: of2(func(x, y float64) float64 { return sqrt(x + y) })},
		{name: "cusp", d: square, f: of2(func(x, y float64) float64 { return sqrt(hypot(x-0.3, y-math.Ln2)) })},
		{name: "angle", d: square, f: of2(math.Atan2)},
		{name: "0/0 at a point", d: cube(2, -1, 1), f: of2(func(x, y float64) float64 { return x * y / (x*x + y*y) })},
		{name: "0/0 on lines", d: cube(2, -3, 3),
			f: of2(func(x, y float64) float64 { return sin(x-y) / (x - y) * sin(x) / x })},
		{name: "far box", d: cube(2, 1e7, 1e7+1),
			f: of2(func(x, y float64) float64 { return abs(x-1e7-0.3) * sin(9*(y-1e7)) })},

		{name: "Runge on a disk", d: disk, f: testenv.Runge},
		{name: "ripple on a disk", d: disk, f: testenv.Ripple},
		{name: "waves on a disk", d: disk, f: of2(func(x, y float64) float64 { return sin(70 * x) }), large: true},
		{name: "cone", d: disk, f: of2(hypot)},
		{name: "cone on the rim", d: disk, f: of2(func(x, y float64) float64 { return hypot(x-0.6, y-0.8) })},
		{name: "kink on a disk", d: disk, f: of2(func(x, y float64) float64 { return abs(x-0.1) * exp(y) })},
		{name: "jump on a disk", d: disk, f: of2(func(x, y float64) float64 { return math.Floor(x+0.3) + y })},
		{name: "clipped rim", d: disk, hard: []float64{1, 0},
			f: of2(func(x, y float64) float64 { return y + max(0, x-0.9995) })},
		{name: "L", d: ell, f: of2(func(x, y float64) float64 { return math.Cbrt(hypot(x-1, y-1)) })},
		{name: "coast", d: coast, f: testenv.Runge, large: true},
		{name: "flower", d: flower, f: testenv.Runge},
		{name: "slit", d: slit, hard: []float64{0.5, 0.15}, f: of2(func(x, y float64) float64 {
			return hypot(x, y) * math.Atan2((0.3+5e-10)*x-y, -x-0.3*y)
		})},
		{name: "level set", d: blob, f: testenv.Runge},
		{name: "sliver", d: rbf.Polygon{{0, 0}, {1, 1}, {1, 1.001}}, f: testenv.Runge, hard: []float64{0.9, 0.9005}},
		{name: "thin ring", d: rbf.Difference(disk, rbf.Ball{Center: []float64{0, 0}, Radius: 0.995}), f: testenv.Ripple},
		{name: "small hole", d: rbf.Difference(disk, rbf.Ball{Center: []float64{0.3, 0}, Radius: 1e-3}),
			hard: []float64{0.3, 0.002},
			f:    of2(func(x, y float64) float64 { return math.Log(hypot(x-0.3, y)) })},
		{name: "long triangle", d: rbf.Polygon{{0, 0}, {300, 0}, {0, 1}},
			f: of2(func(x, y float64) float64 { return sin(x + y) }), large: true},
		{name: "far disk", d: rbf.Ball{Center: []float64{5e5, 4e6}, Radius: 1},
			f: of2(func(x, y float64) float64 { return testenv.Runge([]float64{x - 5e5, y - 4e6}) })},

		{name: "loose diagonal kink", d: square, f: of2(func(x, y float64) float64 { return abs(x - 0.7*y - 0.1) }),
			tol: 1e-4, large: true},
		{name: "diagonal kink", d: square, f: of2(func(x, y float64) float64 { return abs(x - y) }), obstacle: "curve",
			large: true},
		{name: "round jump", d: square, f: of2(func(x, y float64) float64 { return math.Floor(hypot(x, y) + 0.3) }),
			obstacle: "curve", large: true},
		{name: "hemisphere", d: disk, f: of2(func(x, y float64) float64 { return sqrt(max(0, 1-x*x-y*y)) }),
			obstacle: "curve", hard: []float64{0.6, 0.8}, large: true},
		{name: "noise", d: square, f: whiteNoise, obstacle: "noise"},
		{name: "faint noise", d: disk, f: func(x []float64) float64 { return testenv.Runge(x) + 1e-7*whiteNoise(x) },
			obstacle: "noise"},
		{name: "under rounding", d: disk, f: testenv.Ripple, tol: 1e-17, obstacle: "rounding"},
	}
}

func ofThreeVariables() []functionCase {
	exp, abs := math.Exp, math.Abs
	box, ball := cube(3, 0, 1), unitBall(3)
	radius := func(x []float64) float64 { return math.Sqrt(testenv.SumSquares(x)) }
	return []functionCase{
		{name: "Runge in a cube", d: cube(3, -1, 1), f: testenv.Runge},
		{name: "waves", d: box, f: of3(func(x, y, z float64) float64 { return math.Cos(1 + 40*x + 25*y + 9*z) })},
		{name: "corner peak", d: box, f: of3(func(x, y, z float64) float64 { return math.Pow(1+9*x+20*y+5*z, -4) }),
			hard: []float64{0, 0, 0}},
		{name: "kinks", d: box, hard: []float64{0.37, 0.61, 0.2},
			f: of3(func(x, y, z float64) float64 { return exp(-8*abs(x-0.37) - 12*abs(y-0.61) - abs(z-0.2)) })},
		{name: "cone", d: cube(3, -0.7, 1), f: radius, hard: []float64{0, 0, 0}},
		{name: "direction", d: box, f: func(x []float64) float64 { return x[0] / radius(x) }, large: true},
		{name: "helix in a ball", d: ball, f: testenv.Helix},
		{name: "Runge in a ball", d: ball, f: testenv.Runge, hard: []float64{0, 0, 0}, large: true},
		{name: "sharper Runge", d: ball, f: func(x []float64) float64 { return 1 / (1 + 25*testenv.SumSquares(x)) },
			hard: []float64{0, 0, 0}, large: true},
		{name: "shell", d: rbf.Difference(ball, rbf.Ball{Center: make([]float64, 3), Radius: 0.4}),
			f: func(x []float64) float64 { return 1 / radius(x) }, large: true},
		{name: "jump in a ball", d: ball, f: of3(func(x, y, z float64) float64 { return math.Floor(x+0.3) + y*z })},
		{name: "level set",
			d: rbf.LevelSet(cube(3, -2, 2), of3(func(x, y, z float64) float64 { return x*x*x*x + y*y + 2*z*z - 1 })),
			f: testenv.Helix, large: true},
		{name: "slanted kink", d: box, f: of3(func(x, y, z float64) float64 { return abs(x + y - z - 0.3) }),
			obstacle: "curve", large: true},
		{name: "slanted kink in a ball", d: ball,
			f: of3(func(x, y, z float64) float64 { return abs(x + y - z - 0.3) }), obstacle: "curve", large: true},
		{name: "noise", d: ball, f: whiteNoise, obstacle: "noise"},
	}
}
